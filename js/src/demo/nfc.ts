// Reading and writing a tag with Web NFC, which the page gets from /cardbridge.js.

import { byId, element, messageOf } from "../dom.ts";
import { moveCard } from "./card.ts";

async function read(signal: AbortSignal): Promise<HTMLElement> {
  const ndef = new NDEFReader();
  const { serialNumber, message } = await new Promise<NDEFReadingEvent>((resolve, reject) => {
    ndef.onreading = resolve;
    ndef.onreadingerror = () => reject(new Error("The tag could not be read."));
    ndef.scan({ signal }).catch(reject);
  });
  const rows = message.records.flatMap(({ recordType, data, encoding }) => [
    element("dt", "", recordType),
    element("dd", "", data ? new TextDecoder(encoding ?? "utf-8").decode(data) : ""),
  ]);
  return element("dl", "", element("dt", "", "Serial number"), element("dd", "", serialNumber), ...rows);
}

async function write(signal: AbortSignal): Promise<HTMLElement> {
  await new NDEFReader().write(byId("nfc-text", HTMLInputElement).value, { signal });
  return element("strong", "good", "✓ Written. Read the tag to see it.");
}

let isTapping = false;

/** Holds the simulated tag to the reader for as long as `use` takes. */
async function tap(use: (signal: AbortSignal) => Promise<HTMLElement>): Promise<void> {
  if (isTapping) return;
  isTapping = true;
  const done = new AbortController();
  const outcome = await moveCard("ntag213", true)
    .then(() => use(done.signal))
    .finally(() => {
      done.abort();
      return moveCard("ntag213", false);
    })
    .catch((error) => element("strong", "bad", messageOf(error)));
  isTapping = false;
  byId("records", HTMLElement).replaceChildren(outcome);
}

export function offerNfc(): void {
  byId("nfc-read", HTMLButtonElement).addEventListener("click", () => tap(read));
  byId("nfc-form", HTMLFormElement).addEventListener("submit", (event) => {
    event.preventDefault();
    void tap(write);
  });
}
