// The certificates that a prompt lists, and the user's choice among them.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import { chooseLanguage, translator } from "../i18n/index.ts";
import type { Certificate } from "./messages.ts";

const t = translator(messages);

/** The user's own tag keeps the region, which decides the order of the day and the month. */
const locale = navigator.languages.find((tag) => tag.toLowerCase().split("-")[0] === chooseLanguage()) ?? "en";
const dates = new Intl.DateTimeFormat(locale, { dateStyle: "long" });

function describe({ subject, issuer, validUntil, token, problem }: Certificate, isOneOfSeveral: boolean): HTMLElement {
  const lines = [t("issuedBy", { issuer }), t("validUntil", { date: dates.format(new Date(validUntil)) })];
  const text = element("span", "", element("bdi", "name", subject));
  text.append(...lines.map((line) => element("span", "card quiet", line)));
  if (isOneOfSeveral) text.append(element("span", "card quiet", element("bdi", "", token)));
  if (isOneOfSeveral && problem) text.append(element("span", "card bad", t(problem)));
  return text;
}

export class CertificateList {
  readonly element = Object.assign(element("dd", ""), { id: "certificates" });
  #certificates: Certificate[] = [];
  #drawn = "";
  #chosenId: string | undefined;
  #isPicked = false;
  readonly #onPick: () => void;

  constructor(onPick: () => void) {
    this.#onPick = onPick;
  }

  /** The certificate that a confirmation would use. */
  get chosen(): Certificate | undefined {
    return this.#certificates.find(({ id, problem }) => id === this.#chosenId && !problem);
  }

  update(certificates: Certificate[]): void {
    this.#certificates = certificates;
    // If the user's own pick has gone, no other takes its place in a list.
    if (!this.chosen && (!this.#isPicked || certificates.length === 1)) {
      this.#chosenId = certificates.find(({ problem }) => !problem)?.id ?? this.#chosenId;
    }
    const listed = JSON.stringify(certificates.map(({ id, problem }) => [id, problem]));
    if (listed !== this.#drawn) this.#draw();
    this.#drawn = listed;
  }

  /** Keeps the choice as it is while the card is working. */
  setLocked(locked: boolean): void {
    for (const [at, radio] of this.element.querySelectorAll("input").entries()) {
      radio.disabled = locked || this.#certificates[at]?.problem !== undefined;
    }
  }

  #draw(): void {
    if (this.#certificates.length <= 1) {
      this.element.replaceChildren(...this.#certificates.map((certificate) => describe(certificate, false)));
      return;
    }
    const hadFocus = this.element.contains(document.activeElement);
    const group = element("div", "choices", ...this.#certificates.map((certificate) => this.#choice(certificate)));
    this.element.replaceChildren(Object.assign(group, { role: "radiogroup", ariaLabel: t("certificate") }));
    if (hadFocus) group.querySelector<HTMLElement>(":checked")?.focus();
  }

  #choice(certificate: Certificate): HTMLElement {
    const radio = Object.assign(element("input", ""), { type: "radio", name: "certificate", value: certificate.id });
    radio.checked = certificate === this.chosen;
    radio.addEventListener("click", () => {
      this.#chosenId = certificate.id;
      this.#isPicked = true;
      this.#onPick();
    });
    return element("label", "choice", radio, describe(certificate, true));
  }
}
