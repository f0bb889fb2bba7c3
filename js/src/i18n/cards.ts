// A reader's card in words, as the prompt, the popup and the first-run page say it.

import messages from "./catalogue/cards.json";
import { translator } from "./index.ts";

/** A reader as the program describes it for a person (readerinfo.Reader in Go). */
export interface ReaderInfo {
  name: string;
  /** "unchecked" is for a USB reader that the program has not claimed. */
  card: "none" | "present" | "mute" | "unchecked";
  /** What kind of card it is, if its ATR says. */
  cardName?: string;
  contactless?: boolean;
}

/** Returns "" for a reader whose card is unchecked, which is shown by its name alone. */
export function describeCard({ card, cardName, contactless }: ReaderInfo): string {
  const t = translator(messages);
  if (card === "unchecked") return "";
  if (card === "none" && contactless) return `${t("contactless")} · ${t("noCard")}`;
  if (card !== "present") return t(card === "mute" ? "muteCard" : "noCard");
  return cardName ? t("namedCard", { name: cardName }) : t(contactless ? "contactlessCard" : "card");
}
