// This import is all that differs from a page for Chrome on Android.
import "cardbridge/nfc";

const ndef = new NDEFReader();
let task = new AbortController();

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
ndef.onreadingerror = ({ serialNumber }) => {
  if (serialNumber) show(`${serialNumber}\nThat card could not be read as an NDEF tag.`);
  // Without a serial number, the event may also mean that the scan has ended, as it does if the program stops.
  else show("No tag was read. Press Read to try again.");
};

/** Ends the last task first, because a write that still waited for a tag would overwrite the next one. */
async function start(instruction, run) {
  task.abort();
  task = new AbortController();
  const { signal } = task;
  show(instruction);
  try {
    await run(signal);
  } catch (error) {
    if (!signal.aborted) show(error.message);
  }
}

document.querySelector("#read").onclick = () => start("Tap a tag to read it.", (signal) => ndef.scan({ signal }));

document.querySelector("#write").onclick = () => {
  const text = document.querySelector("input").value;
  start(`Tap a tag to write “${text}” to it.`, async (signal) => {
    await ndef.write(text, { signal });
    show("Written.");
  });
};
