// The contactless part of the demo page.

import { readUid, type Transmit, toHex, withCard } from "../apdu/index.ts";
import { byId, element, messageOf } from "../dom.ts";
import { pickCard } from "../pick-card/index.ts";
import { moveCard } from "./card.ts";
import { classic1K, readBlock } from "./mifare.ts";
import { traced } from "./trace.ts";

const result = byId("tag", HTMLElement);
const tapButton = element("button", "primary", "Tap the simulated card");

let context: SmartCardContext | undefined;
let reading = false;

const showError = (error: unknown) => result.replaceChildren(element("strong", "bad", messageOf(error)));

async function readCard(block: number): Promise<void> {
  context ??= await navigator.smartCard.establishContext();
  const reader = await pickCard(context, {
    filters: [classic1K],
    texts: { title: "Tap your card", waiting: "Hold a MIFARE Classic 1K card on the contactless reader." },
    content: tapButton,
  });
  const read = async (card: Transmit) => ({
    UID: await readUid(card),
    [`Block ${block}`]: await readBlock(card, block),
  });
  const rows = await withCard(reader, read, { disposition: "leave", wrap: traced });
  const cells = Object.entries(rows).flatMap(([term, bytes]) => [
    element("dt", "", term),
    element("dd", "", element("code", "", toHex(bytes, " "))),
  ]);
  result.replaceChildren(element("strong", "good", "✓ MIFARE Classic 1K"), element("dl", "", ...cells));
}

async function onSubmit(event: Event): Promise<void> {
  event.preventDefault();
  // The button is not disabled instead, because it must get the focus back when the dialog
  // closes.
  if (reading) return;
  reading = true;
  try {
    await readCard(byId("block", HTMLInputElement).valueAsNumber);
  } catch (error) {
    const cancelled = error instanceof DOMException && error.name === "AbortError";
    if (cancelled) result.replaceChildren(element("p", "quiet", "Cancelled. No card was read."));
    else showError(error);
  }
  await moveCard("mifare-1k", false).catch(showError); // Taking the card away ends the tap.
  reading = false;
}

export function offerContactless(): void {
  byId("tap-form", HTMLFormElement).addEventListener("submit", onSubmit);
  tapButton.id = "tap";
  tapButton.addEventListener("click", () => moveCard("mifare-1k", true).catch(showError));
}
