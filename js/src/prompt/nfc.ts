// The questions whether a site may read and write tags, and whether it may make one read-only.

import { element } from "../dom.ts";
import nfcMessages from "../i18n/catalogue/nfc.json";
import promptMessages from "../i18n/catalogue/prompt.json";
import { translator } from "../i18n/index.ts";
import { guardedButtons } from "./guard.ts";
import type { Answer, NfcView } from "./messages.ts";

const t = translator({ ...promptMessages, ...nfcMessages });

/** Neither question changes while it is open, so the first view is drawn and later ones are ignored. */
export function drawNfc(parent: HTMLElement, send: (answer: Answer) => void, view: NfcView): () => void {
  const locks = view.kind === "nfc-lock";
  const origin = Object.assign(element("bdi", "", view.origin), { id: "origin", dir: "ltr" });
  const facts = element("dl", "", element("dt", "", t("site")), element("dd", "", origin));
  // This is the first tab stop, so a blind Tab and Enter presses no button.
  facts.tabIndex = 0;
  const allowing = locks ? { confirm: t("lock") } : { once: t("once"), ...(!view.private && { always: t("always") }) };
  const buttons = guardedButtons((answer) => send({ answer }), { refuse: t("refuse"), ...allowing, block: t("block") });
  parent.append(
    element("h1", "", t(locks ? "lockTag" : "useTags")),
    facts,
    element("p", "", locks ? t("lockWarning") : `${t("tagWarning")} ${t("otherCards")}`),
    Object.assign(element("p", "quiet", t(locks ? "whichTag" : "untilSiteLeft")), { id: "notes" }),
    ...(view.private ? [Object.assign(element("p", "quiet", t("private")), { id: "private" })] : []),
    buttons.element,
  );
  return () => undefined;
}
