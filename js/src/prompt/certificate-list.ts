// The certificates and locked tokens that a prompt lists, and the user's choice among them.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import reasons from "../i18n/catalogue/left-out.json";
import { chooseLanguage, translator } from "../i18n/index.ts";
import type { Entry } from "./messages.ts";

const t = translator({ ...messages, ...reasons });

/** The user's own tag keeps the region, which decides the order of the day and the month. */
const locale = navigator.languages.find((tag) => tag.toLowerCase().split("-")[0] === chooseLanguage()) ?? "en";
const dates = new Intl.DateTimeFormat(locale, { dateStyle: "long" });

const titleOf = ({ subject, token }: Entry): string => subject ?? token;

/** `others` is nothing for an entry that is not drawn as one of a list. */
function describe(entry: Entry, others?: Entry[]): HTMLElement {
  const { subject, issuer = "", validUntil, token, reader, serial, problem } = entry;
  const lines: (Node | string)[] = validUntil
    ? [t("issuedBy", { issuer }), t("validUntil", { date: dates.format(new Date(validUntil)) })]
    : [t("behind-pin")];
  if (others && subject !== undefined) lines.push(element("bdi", "", token));
  // One that is left alone in a list may look just like the one that has gone.
  if (others && (others.length === 0 || others.some((other) => titleOf(other) === titleOf(entry)))) {
    if (serial) lines.push(t("serial", { serial }));
    if (reader) lines.push(t("inReader", { reader }));
  }
  const text = element("span", "", element("bdi", "name", titleOf(entry)));
  text.append(...lines.map((line) => element("span", "card quiet", line)));
  if (others?.length && problem) text.append(element("span", "card bad", t(problem)));
  return text;
}

export class CertificateList {
  readonly element = Object.assign(element("dd", ""), { id: "certificates" });
  #entries: Entry[] = [];
  #drawn = "";
  #chosenId: string | undefined;
  /** The ids that have been listed since the first choice. Only the user can choose one of these. */
  readonly #seen = new Set<string>();
  readonly #onPick: () => void;

  constructor(onPick: () => void) {
    this.#onPick = onPick;
  }

  /** The entry that a confirmation would use. */
  get chosen(): Entry | undefined {
    return this.#entries.find(({ id, problem }) => id === this.#chosenId && !problem);
  }

  update(entries: Entry[]): void {
    this.#entries = entries;
    const arrivals = entries.filter(({ id, problem }) => !problem && !this.#seen.has(id));
    if (!this.chosen && (this.#chosenId === undefined || arrivals.length === 1)) this.#chosenId = arrivals[0]?.id;
    if (this.#chosenId !== undefined) for (const { id } of entries) this.#seen.add(id);
    const listed = JSON.stringify(entries.map(({ id, problem }) => [id, problem]));
    if (listed !== this.#drawn) this.#draw();
    this.#drawn = listed;
  }

  /** Keeps the choice as it is while the card is working. */
  setLocked(locked: boolean): void {
    for (const [at, radio] of this.element.querySelectorAll("input").entries()) {
      radio.disabled = locked || this.#entries[at]?.problem !== undefined;
    }
  }

  #draw(): void {
    if (this.#entries.length <= 1 && this.#entries.every((entry) => entry === this.chosen || entry.problem)) {
      this.element.replaceChildren(...this.#entries.map((entry) => describe(entry)));
      return;
    }
    const hadFocus = this.element.contains(document.activeElement);
    const group = element("div", "choices", ...this.#entries.map((entry) => this.#choice(entry)));
    this.element.replaceChildren(Object.assign(group, { role: "radiogroup", ariaLabel: t("certificate") }));
    if (hadFocus) group.querySelector<HTMLElement>(":checked")?.focus();
  }

  #choice(entry: Entry): HTMLElement {
    const radio = Object.assign(element("input", ""), { type: "radio", name: "certificate", value: entry.id });
    radio.checked = entry === this.chosen;
    radio.addEventListener("click", () => {
      this.#chosenId = entry.id;
      this.#onPick();
    });
    const others = this.#entries.filter((other) => other !== entry);
    return element("label", "choice", radio, describe(entry, others));
  }
}
