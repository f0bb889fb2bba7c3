// The field for a card's PIN.
//
// A wrong PIN uses up one of a few tries, so text that was meant for the site must not be sent as one. The field
// therefore never takes the focus when it appears, and it notes when the focus came to it amid stray keys.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import { translator } from "../i18n/index.ts";
import type { Keys } from "./keys.ts";

const t = translator(messages);

export class PinField {
  readonly #input = Object.assign(element("input", ""), { type: "password", id: "pin", dir: "ltr" });
  readonly element = element("label", "pin", t("pin"), this.#input);
  #mayBeStray = false;

  /** `describedBy` lists the ids of the texts that a screen reader says with the field. */
  constructor(keys: Keys, describedBy: string, onEnter: () => void) {
    // Password managers ignore "off" on a password, but they neither fill in nor save a one-time code.
    this.#input.setAttribute("autocomplete", "one-time-code");
    this.#input.setAttribute("aria-describedby", describedBy);
    this.#input.addEventListener("focus", () => {
      this.#mayBeStray = keys.straying || (this.#mayBeStray && !this.isEmpty);
    });
    // The page may scroll before the button is released, and assistive technology sends only a click.
    for (const type of ["pointerdown", "click"]) {
      this.element.addEventListener(type, () => {
        if (this.#mayBeStray) this.clear();
        this.#mayBeStray = false;
      });
    }
    this.#input.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && !event.isComposing && !event.repeat) onEnter();
    });
  }

  /** Whether the text in the field may have been meant for the site. */
  get mayBeStray(): boolean {
    return this.#mayBeStray;
  }

  get isEmpty(): boolean {
    return this.#input.value === "";
  }

  /** Returns the PIN, and empties the field. */
  take(): string {
    const pin = this.#input.value;
    this.clear();
    return pin;
  }

  clear(): void {
    this.#input.value = "";
  }

  /** Only for a user who has just confirmed, and so is known to be looking at the prompt. */
  focusForRetry(): void {
    this.#input.focus();
    this.#mayBeStray = false;
  }

  blur(): void {
    this.#input.blur();
  }

  setLocked(locked: boolean): void {
    this.#input.disabled = locked;
  }
}
