// Signs with the P-256 key in slot 9A (NIST SP 800-73-4, part 2).
import "cardbridge";
import { pickCard } from "cardbridge/pick-card";

const hexOf = (buffer) => new Uint8Array(buffer).toHex();

async function ask(connection, command) {
  const answer = hexOf(await connection.transmit(Uint8Array.fromHex(command)));
  const [data, status] = [answer.slice(0, -4), answer.slice(-4)];
  if (status.startsWith("61")) return data + (await ask(connection, `00c00000${status.slice(2)}`));
  if (status.startsWith("63c")) throw new Error(`Wrong PIN. Tries left: ${Number.parseInt(status[3], 16)}`);
  if (status !== "9000") throw new Error(`The card says ${status}`);
  return data;
}

async function sign(text, pin) {
  const encoder = new TextEncoder();
  const digest = hexOf(await crypto.subtle.digest("SHA-256", encoder.encode(text)));
  const context = await navigator.smartCard.establishContext();
  const { connection } = await context.connect(await pickCard(context), "shared", { preferredProtocols: ["t1", "t0"] });
  let answer;
  try {
    // Nobody else gets in after the PIN, and the card is reset at the end.
    await connection.startTransaction(async () => {
      await ask(connection, "00a4040005a00000030800");
      await ask(connection, `0020008008${hexOf(encoder.encode(pin)).padEnd(16, "f")}`);
      answer = await ask(connection, `0087119a267c2482008120${digest}00`);
    });
  } finally {
    await connection.disconnect();
  }
  return `Signature ${answer.slice(8)}`; // DER, after 7c LL 82 LL
}

const form = document.querySelector("form");
form.onsubmit = async (event) => {
  event.preventDefault();
  const signing = sign(form.text.value, form.pin.value);
  form.pin.value = "";
  document.querySelector("output").value = await signing.catch((error) => error.message);
};
