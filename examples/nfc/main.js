// This import is all that differs from a page for Chrome on Android.
import "cardbridge/nfc";

const ndef = new NDEFReader();
let scanning = new AbortController();

function show(text) {
  // Anyone can write a tag, so what it says is shown as text and never as HTML.
  document.querySelector("output").value = text;
}

function describe({ recordType, encoding, data }) {
  const isText = recordType === "text" || recordType === "url";
  const content = isText ? new TextDecoder(encoding ?? "utf-8").decode(data) : `${data?.byteLength ?? 0} bytes`;
  return `${recordType}: ${content}`;
}

ndef.onreading = ({ serialNumber, message }) => show([serialNumber, ...message.records.map(describe)].join("\n"));
ndef.onreadingerror = () => show("That card could not be read as an NDEF tag.");

document.querySelector("#read").onclick = () => {
  scanning.abort();
  scanning = new AbortController();
  show("Tap a tag to read it.");
  ndef.scan({ signal: scanning.signal }).catch((error) => show(error.message));
};

document.querySelector("#write").onclick = () => {
  scanning.abort();
  show("Tap a tag to write it.");
  ndef.write(document.querySelector("input").value).then(
    () => show("Written."),
    (error) => show(error.message),
  );
};
