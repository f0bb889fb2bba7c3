// The question whether a site may see the readers and use one of them.

import { element } from "../dom.ts";
import type { ReaderInfo } from "../i18n/cards.ts";
import messages from "../i18n/catalogue/prompt.json";
import { translator } from "../i18n/index.ts";
import { guardedButtons } from "./guard.ts";
import type { AccessView, Answer } from "./messages.ts";
import { ReaderList } from "./reader-list.ts";

const t = translator(messages);

/** A contact card's one-time grant ends with the card. A reader that shows no card may turn out to take badges. */
function coversAnyCard(reader: ReaderInfo, ticked: boolean): boolean {
  return reader.contactless ? ticked : reader.card === "none" || reader.card === "unchecked";
}

function howLong(reader: ReaderInfo | undefined, ticked: boolean): string {
  if (!reader) return t("untilSiteLeft");
  if (!coversAnyCard(reader, ticked)) return t("untilCardLeaves");
  return reader.contactless ? t("tapsUntilSiteLeft") : `${t("untilCardLeaves")} ${t("tapsUntilSiteLeft")}`;
}

export function drawAccess(
  parent: HTMLElement,
  send: (answer: Answer) => void,
  first: AccessView,
): (view: AccessView) => void {
  let view: AccessView | undefined;
  let meaning = "";
  const heading = element("h1", "");
  const origin = Object.assign(element("bdi", ""), { id: "origin", dir: "ltr" });
  const readers = new ReaderList(() => refresh(true));
  const facts = element("dl", "", element("dt", "", t("site")), element("dd", "", origin));
  facts.append(element("dt", "", t("reader")), readers.element);
  // This is the first tab stop, so a blind Tab and Enter presses no button.
  facts.tabIndex = 0;
  const anyCard = Object.assign(element("input", ""), { type: "checkbox", id: "any-card", checked: true });
  anyCard.addEventListener("change", () => refresh(true));
  const anyCardRow = element("label", "choice", anyCard, t("anyCard"));
  const warning = element("p", "");
  const notes = Object.assign(element("p", "quiet"), { id: "notes" });
  const privateNote = Object.assign(element("p", "quiet", t("private")), { id: "private" });
  const buttons = guardedButtons((answer) => {
    const reader = readers.chosen;
    send(reader ? { answer, reader: reader.name, oneCard: !coversAnyCard(reader, anyCard.checked) } : { answer });
  });
  const block = buttons.button("block");
  if (block && first.kind === "reader") block.textContent = t("blockReader");
  parent.append(heading, facts, warning, anyCardRow, notes, buttons.element);

  function refresh(byUser: boolean): void {
    const reader = readers.chosen;
    heading.textContent = t(reader ? "useCard" : "seeReaders");
    warning.textContent = reader ? t("warning") : `${t("seesReaders")} ${t("asksAgain")}`;
    anyCardRow.hidden = !reader?.contactless;
    const alsoSees = reader && view?.kind === "site" ? ` ${t("seesReaders")}` : "";
    notes.textContent = howLong(reader, anyCard.checked) + alsoSees;
    // A click that is on its way must not allow another reader, or land on a button that has moved under it.
    const now = JSON.stringify([reader?.name, buttons.element.offsetTop]);
    if (now !== meaning) buttons.rearm(byUser);
    meaning = now;
  }

  return (next) => {
    if (!view && next.private) {
      notes.after(privateNote);
      buttons.element.querySelector("[value=always]")?.remove();
    }
    view = next;
    origin.textContent = next.origin;
    readers.update(next.readers);
    refresh(false);
  };
}
