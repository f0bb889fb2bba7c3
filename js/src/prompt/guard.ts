// The prompt's buttons, which input that was meant for the site must not press.
//
// A site chooses when its prompt opens, so the user may be in the middle of a double click, or typing. The buttons
// are therefore disabled for a moment, and none has the focus. After a stray key, an answer by keyboard must be
// confirmed with a code that only this page shows. A click needs no code, and neither does assistive technology.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/prompt.json";
import { translator } from "../i18n/index.ts";
import { type Keys, watchKeys } from "./keys.ts";
import type { Choice } from "./messages.ts";

const t = translator(messages);

/** Browsers' own prompts use the same delay. */
const ARMING_MS = 500;

/** In the order of the tab stops. The first decides nothing beyond this request. */
const CHOICES = ["refuse", "confirm", "once", "always", "block"] as const;

/** A prompt has a button for each choice that it gives a label. */
type Labels = Partial<Record<Choice, string>>;

const ACCESS_LABELS: Labels = { refuse: t("refuse"), once: t("once"), always: t("always"), block: t("block") };

/** Returns a number from 100 to 999. */
function randomCode(): number {
  const [random = 0] = crypto.getRandomValues(new Uint32Array(1));
  return 100 + (random % 900);
}

/** Returns a function that shows a code in `row`, and gives the answer once the user has typed it. */
function confirmByCode(row: HTMLElement, answer: (choice: Choice) => void): (choice: Choice, name: string) => void {
  const label = Object.assign(element("label", ""), { htmlFor: "code" });
  const field = Object.assign(element("input", ""), { id: "code", inputMode: "numeric", autocomplete: "off", size: 5 });
  let asked: { choice: Choice; code: number } | undefined;
  row.append(label, field);
  field.addEventListener("keydown", (event) => {
    if (event.key === "Escape") {
      event.stopPropagation(); // it withdraws this answer, and not the whole request
      field.blur();
    }
    if (event.key !== "Enter" || event.isComposing) return;
    // An input method may give full-width digits, and an Arabic keyboard its own.
    const typed = field.value.normalize("NFKC").replace(/[٠-٩۰-۹]/g, (digit) => String(digit.charCodeAt(0) % 16));
    if (asked && typed === String(asked.code)) answer(asked.choice);
    else field.value = "";
  });
  field.addEventListener("blur", () => {
    asked = undefined;
    row.hidden = true;
  });
  return (choice, name) => {
    asked = { choice, code: randomCode() };
    const [before = "", after = ""] = t("confirm", { answer: name }).split("{code}");
    label.replaceChildren(before, element("strong", "", String(asked.code)), after);
    field.value = "";
    row.hidden = false;
    field.focus();
  };
}

export interface GuardedButtons {
  element: HTMLElement;
  /** Disables the buttons for a moment. Keys are not stray in a delay that the user's own choice has caused. */
  rearm(byUser: boolean): void;
  /** Disables the buttons for which `isOffered` is false, until the next call. */
  offer(isOffered: (choice: Choice) => boolean): void;
  button(choice: Choice): HTMLButtonElement | undefined;
  keys: Keys;
}

/**
 * Calls `answer` for a button that the user has pressed on purpose. `needsCode` replaces the rule that an answer by
 * keyboard needs the code after any stray key.
 */
export function guardedButtons(
  answer: (choice: Choice) => void,
  labels = ACCESS_LABELS,
  needsCode?: (choice: Choice) => boolean,
): GuardedButtons {
  let tooEarly = true;
  let isArmed = false;
  let isOffered = (_: Choice) => true;
  let arming: ReturnType<typeof setTimeout> | undefined;
  const keys = watchKeys(() => tooEarly);
  const confirmation = Object.assign(element("p", ""), { id: "confirmation", hidden: true });
  const askForCode = confirmByCode(confirmation, answer);
  const buttons = new Map<Choice, HTMLButtonElement>();
  for (const value of CHOICES) {
    const label = labels[value];
    if (!label) continue;
    const isPrimary = value === "once" || value === "confirm";
    const button = Object.assign(element("button", isPrimary ? "primary" : "", label), { value });
    button.addEventListener("click", ({ detail: clicks }) => {
      const isByKey = clicks === 0 && keys.pressed;
      if (value !== "refuse" && isByKey && (needsCode?.(value) ?? keys.strayed)) askForCode(value, button.textContent);
      else answer(value);
    });
    buttons.set(value, button);
  }
  const setArmed = (armed: boolean) => {
    isArmed = armed;
    for (const [value, button] of buttons) button.disabled = !isOffered(value) || (!armed && value !== "refuse");
  };
  const offer = (offered: typeof isOffered) => {
    isOffered = offered;
    setArmed(isArmed);
  };
  const rearm = (byUser: boolean) => {
    tooEarly ||= !byUser;
    setArmed(false);
    // A code that is being typed would confirm something else than it was asked for.
    confirmation.querySelector("input")?.blur();
    clearTimeout(arming);
    if (document.hidden) return;
    arming = setTimeout(() => {
      tooEarly = false;
      setArmed(true);
    }, ARMING_MS);
  };
  document.addEventListener("visibilitychange", () => rearm(false));
  addEventListener("focus", () => rearm(false));
  addEventListener("keydown", ({ key, repeat, isComposing }) => {
    if (key === "Escape" && !repeat && !isComposing && row.isConnected) buttons.get("refuse")?.click();
  });
  rearm(false);
  const howToUndo = t(location.protocol.endsWith("-extension:") ? "undoInExtension" : "undoInConsole", {
    command: "cardbridge\u00a0console",
  });
  const undo = Object.assign(element("p", "quiet", howToUndo), { id: "undo" });
  buttons.get("block")?.setAttribute("aria-describedby", undo.id);
  const row = element("div", "answers", ...buttons.values(), undo, confirmation);
  return { element: row, rearm, offer, keys, button: (choice) => buttons.get(choice) };
}
