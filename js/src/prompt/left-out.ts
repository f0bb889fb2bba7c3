// What was seen and is not offered, each with its reason and remedy.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import reasons from "../i18n/catalogue/left-out.json";
import { translator } from "../i18n/index.ts";
import type { IdentityView, LeftOut } from "./messages.ts";

const t = translator({ ...messages, ...reasons });

const OF_MODULES = ["module-missing", "wrong-processor", "module-failed"];

const isKnown = (reason: string): reason is keyof typeof reasons => Object.hasOwn(reasons, reason);

/** Reports whether an item may be what keeps the user from going on. The others are folded away. */
function isInTheWay({ reason, reader }: LeftOut, view: IdentityView): boolean {
  // This warns of what the button for more certificates does, so it is shown even beside a certificate.
  if (reason === "in-use") return true;
  if (view.state === "searching") return reason === "busy";
  if (view.state !== "waiting" || view.certificates.length > 0 || view.locked?.length) return false;
  if (OF_MODULES.includes(reason)) return view.problem !== "no-certificate" || view.noCard === true;
  // If nobody has presented a card, one that answers in a reader is built into the computer.
  return reason !== "software-token" && !(view.noCard && reader && reason !== "mute");
}

function explain({ reason, holder }: LeftOut): string {
  if (!isKnown(reason)) return t("otherReason");
  if (reason === "busy" || reason === "in-use") return `${holder ? t("usedBy", { holder }) : t("used")} ${t(reason)}`;
  return reason === "unknown-card" ? `${t(reason)} ${t("ifInstalled")}` : t(reason);
}

function nameOf({ reason, subject, token, reader, module }: LeftOut): string {
  const ofModule = OF_MODULES.includes(reason) || reason === "software-token";
  const parts = ofModule ? [token, module] : [subject, token, !subject && reader];
  return parts.filter(Boolean).join(" · ");
}

/** Items with the same explanation share it, since a card may hold twenty old certificates. */
function draw(items: LeftOut[]): HTMLElement[] {
  return [...new Set(items.map(explain))].map((explanation) => {
    const group = items.filter((item) => explain(item) === explanation);
    const text = element("p", "", explanation);
    // The path is not filled in, because no quoting is safe in every shell.
    if (group.some(({ reason }) => reason === "unknown-card" || reason === "software-token")) {
      text.append(" ", Object.assign(element("code", "", "cardbridge modules add PATH"), { dir: "ltr" }));
    }
    const names = [...new Set(group.map(nameOf))].filter(Boolean);
    return element("li", "", text, ...names.map((name) => element("span", "card quiet", element("bdi", "", name))));
  });
}

export class LeftOutList {
  readonly #mainList = element("ul", "reasons");
  readonly #foldedList = element("ul", "reasons");
  readonly #summary = element("summary", "");
  readonly main = Object.assign(element("div", "", this.#mainList), { id: "reasons", role: "status" });
  readonly folded = Object.assign(element("details", "", this.#summary, this.#foldedList), { id: "left-out" });
  #drawn = "";

  /** Returns whether any reason is part of the main message. */
  update(view: IdentityView): boolean {
    const main = view.leftOut?.filter((item) => isInTheWay(item, view)) ?? [];
    const folded = view.leftOut?.filter((item) => !main.includes(item)) ?? [];
    // A screen reader says a live region again whenever it is written.
    const listed = JSON.stringify([main, folded]);
    if (listed !== this.#drawn) {
      this.#mainList.replaceChildren(...draw(main));
      this.#foldedList.replaceChildren(...draw(folded));
      this.#summary.textContent = t("leftOut", { count: folded.length });
      this.folded.hidden = folded.length === 0;
    }
    this.#drawn = listed;
    return main.length > 0;
  }
}
