// The fields for a card's PIN, and for a key's second one.
//
// A wrong PIN uses up one of a few tries, so text that was meant for the site must not be sent as one. The field
// therefore takes the focus by itself only after a pause, and only if no key has strayed. A digit need not wait for
// that pause. Whatever is entered in doubt is noted, and the buttons then ask for their code.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import { translator } from "../i18n/index.ts";
import { type Keys, PAUSE_MS } from "./keys.ts";
import type { Answer, Pin } from "./messages.ts";

const t = translator(messages);

function passwordRow(id: string, describedBy: string) {
  const input = Object.assign(element("input", ""), { type: "password", id, dir: "ltr" });
  // Password managers ignore "off" on a password, but they neither fill in nor save a one-time code.
  input.setAttribute("autocomplete", "one-time-code");
  input.setAttribute("aria-describedby", describedBy);
  const name = element("bdi", "");
  return { input, name, row: element("label", "pin", name, input) };
}

export class PinField {
  readonly element = Object.assign(element("div", "pins"), { hidden: true });
  readonly #first;
  readonly #second;
  readonly #keys: Keys;
  #mayBeStray = false;
  /** What brought the focus here, if the user did not. */
  #focusedBy: "pause" | "digit" | undefined;
  #pause: ReturnType<typeof setTimeout> | undefined;

  /** `describedBy` lists the ids of the texts that a screen reader says with the field. */
  constructor(keys: Keys, describedBy: string, onEnter: () => void) {
    this.#keys = keys;
    this.#first = passwordRow("pin", describedBy);
    this.#second = passwordRow("second-pin", describedBy);
    this.element.append(this.#first.row, this.#second.row);
    this.element.addEventListener("focusin", () => {
      this.#mayBeStray = keys.straying || (this.#mayBeStray && !this.isEmpty);
    });
    // The page may scroll before the button is released, and assistive technology sends only a click.
    for (const type of ["pointerdown", "click"]) {
      this.element.addEventListener(type, () => {
        if (this.mayBeStray) this.clear();
        this.#trust();
      });
    }
    this.element.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && !event.isComposing && !event.repeat && !this.isEmpty) onEnter();
    });
    keys.divert = (event) => this.#takeDigit(event);
    // The window may come to the front while the user is typing somewhere else.
    const startOver = () => {
      if (this.#focusedBy && this.isEmpty) this.#first.input.blur();
      this.#focusAfterPause();
    };
    addEventListener("focus", startOver);
    document.addEventListener("visibilitychange", startOver);
  }

  /** Whether the text in the field may have been meant for the site. */
  get mayBeStray(): boolean {
    return this.#mayBeStray || (this.#focusedBy === "digit" && /\D/.test(this.#first.input.value));
  }

  get isEmpty(): boolean {
    return this.#first.input.value === "" && this.#second.input.value === "";
  }

  /** Shows the fields that `pin` needs, or none. */
  show(pin: Pin | undefined, isLocked: boolean): void {
    const appears = this.element.hidden && pin !== undefined;
    this.element.hidden = !pin;
    this.#second.row.hidden = !pin?.second;
    this.#first.name.textContent = pin?.name || t("pin");
    this.#second.name.textContent = pin?.second ?? "";
    this.#first.input.disabled = this.#second.input.disabled = isLocked;
    // An empty PIN means the reader's pad, so nothing may stay in a field that is not shown.
    if (!pin) this.clear();
    if (!pin?.second) this.#second.input.value = "";
    if (appears) this.#focusAfterPause();
  }

  /** Moves the focus to a field that is still empty, and reports whether there is one. */
  focusMissing(): boolean {
    const missing = [this.#first, this.#second].find(({ row, input }) => !row.closest("[hidden]") && !input.value);
    missing?.input.focus();
    return missing !== undefined;
  }

  /** Returns the PINs, and empties the fields. */
  take(): Pick<Answer, "pin" | "secondPin"> {
    const [pin, secondPin] = [this.#first.input.value, this.#second.input.value];
    this.clear();
    return secondPin ? { pin, secondPin } : { pin };
  }

  clear(): void {
    this.#first.input.value = this.#second.input.value = "";
  }

  /** For another card, which must get neither what has been typed nor the rest of it. */
  reset(): void {
    this.clear();
    for (const { input } of [this.#first, this.#second]) input.blur();
    this.#focusedBy = undefined;
    this.#focusAfterPause();
  }

  /** Only for a user who has just confirmed or clicked, and so is known to be looking at the prompt. */
  focusTrusted(): void {
    if (!this.isEmpty) return;
    this.#first.input.focus();
    this.#trust();
  }

  #trust(): void {
    this.#mayBeStray = false;
    this.#focusedBy = undefined;
  }

  get #awaitsEntry(): boolean {
    return !this.element.hidden && !this.#first.input.disabled && this.isEmpty;
  }

  #focusAfterPause(): void {
    clearTimeout(this.#pause);
    this.#pause = setTimeout(() => {
      if (!this.#awaitsEntry || this.#keys.strayed || document.activeElement !== document.body) return;
      this.#first.input.focus();
      this.#focusedBy = "pause";
    }, PAUSE_MS);
  }

  /** The browser puts the character where the focus is once the key's event has been handled. */
  #takeDigit({ key, ctrlKey, altKey, metaKey }: KeyboardEvent): boolean {
    if (!/^\d$/.test(key) || ctrlKey || altKey || metaKey || !this.#awaitsEntry) return false;
    this.#first.input.focus();
    this.#focusedBy = "digit";
    this.#mayBeStray = this.#keys.strayed;
    return true;
  }
}
