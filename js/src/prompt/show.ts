// Shows the program's messages in <main>. The served page and the extension's window both use this.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/prompt.json";
import { markLanguage, translator } from "../i18n/index.ts";
import { drawAccess } from "./access.ts";
import { drawFailure, drawIdentity } from "./identity.ts";
import { type Answer, type Message, OVER, type View } from "./messages.ts";
import { drawNfc } from "./nfc.ts";

/** Draws an empty question into `parent`, and returns the function that fills it in from each view of its kind. */
type Draw<Of> = (parent: HTMLElement, answer: (answer: Answer) => void, first: Of) => (view: Of) => void;

/** A further kind of question is a file of its own, with an entry here and its type in `View`. */
const KINDS: { [Kind in View["kind"]]: Draw<View & { kind: Kind }> } = {
  site: drawAccess,
  reader: drawAccess,
  identity: drawIdentity,
  nfc: drawNfc,
  "nfc-lock": drawNfc,
};

const t = translator(messages);

const HEADINGS: Partial<Record<string, keyof typeof messages>> = {
  once: "allowed",
  always: "allowed",
  done: "allowed",
  refuse: "notAllowed",
  block: "blocked",
};

function drawOutcome({ outcome = "over", unsaved }: Message, failure: HTMLElement[] | undefined): HTMLElement[] {
  const unsavedHeading = outcome === "block" ? "blockedUnsaved" : "allowedUnsaved";
  const heading = element("h1", "", t(unsaved ? unsavedHeading : (HEADINGS[outcome] ?? "over")));
  const cause = unsaved ? [Object.assign(element("p", "bad", unsaved), { id: "unsaved", lang: "en", dir: "ltr" })] : [];
  return [
    Object.assign(element("div", "question", ...(failure ?? [heading, ...cause])), { role: "alert" }),
    element("p", "quiet", t("close")),
  ];
}

interface Surroundings {
  send(answer: Answer): void;
  close(): void;
}

/** Returns the function that takes each of the program's messages. It ignores those after the outcome. */
export function showPrompt({ send, close }: Surroundings): (message: Message) => void {
  const content = element("div", "question");
  document.querySelector("main")?.replaceChildren(element("p", "brand", "cardbridge"), content);
  markLanguage(document.documentElement);
  let shown: { kind: View["kind"]; update(view: View): void } | undefined;
  let ended = false;
  const receive = (message: Message): void => {
    const { view } = message;
    if (ended) return;
    if (!view) {
      ended = true;
      const failure = drawFailure(message.outcome ?? "over");
      content.replaceChildren(...drawOutcome(message, failure));
      // A card's failure, or an answer that could not be stored, keeps the window open so that the user can read why.
      if (!failure && !message.unsaved) close();
      return;
    }
    if (!Object.hasOwn(KINDS, view.kind)) {
      receive(OVER); // a newer program's question, which this extension cannot draw
      return;
    }
    if (shown?.kind !== view.kind) {
      content.replaceChildren();
      shown = { kind: view.kind, update: (KINDS[view.kind] as Draw<View>)(content, send, view) };
    }
    shown.update(view);
  };
  return receive;
}
