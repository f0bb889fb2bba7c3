// Signs with the P-256 key in slot 9A (NIST SP 800-73-4, part 2).
import "cardbridge";
import { encodeTlv, findTlv, send, toHex, withCard } from "cardbridge/apdu";
import { pickCard } from "cardbridge/pick-card";

async function sign(text, pin) {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  const paddedPin = new Uint8Array(8).fill(0xff);
  new TextEncoder().encodeInto(pin, paddedPin);
  const reader = await pickCard(await navigator.smartCard.establishContext());
  // Nobody else gets in after the PIN, and the card is reset at the end.
  return withCard(reader, async (transmit) => {
    await send(transmit, { ins: 0xa4, p1: 0x04, data: "A0 00 00 03 08", le: 0 });
    await send(transmit, { ins: 0x20, p2: 0x80, data: paddedPin });
    const data = encodeTlv(0x7c, encodeTlv(0x82), encodeTlv(0x81, digest));
    const answer = await send(transmit, { ins: 0x87, p1: 0x11, p2: 0x9a, data, le: 0 });
    return `Signature ${toHex(findTlv(answer, 0x7c, 0x82))}`;
  });
}

const form = document.querySelector("form");
form.onsubmit = async (event) => {
  event.preventDefault();
  const signing = sign(form.text.value, form.pin.value);
  form.pin.value = "";
  document.querySelector("output").value = await signing.catch((error) => error.message);
};
