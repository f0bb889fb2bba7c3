// The prompt's buttons, which input that was meant for the site must not press.
//
// A site chooses when its prompt opens, so the user may be in the middle of a double click, or typing. The buttons
// are therefore disabled for a moment, and none has the focus. After a stray key, an answer by keyboard must be
// confirmed with a code that only this page shows. A click needs no code, and neither does assistive technology.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/prompt.json";
import { translator } from "../i18n/index.ts";
import { watchKeys } from "./keys.ts";
import type { Decision } from "./messages.ts";

const t = translator(messages);

/** Browsers' own prompts use the same delay. */
const ARMING_MS = 500;

/** In the order of the tab stops. The first decides nothing beyond this request. */
const DECISIONS = ["refuse", "once", "always", "block"] as const;

/** Returns a number from 100 to 999. */
function randomCode(): number {
  const [random = 0] = crypto.getRandomValues(new Uint32Array(1));
  return 100 + (random % 900);
}

/** Returns a function that shows a code in `row`, and gives the answer once the user has typed it. */
function confirmByCode(row: HTMLElement, answer: (decision: Decision) => void): (decision: Decision) => void {
  const label = Object.assign(element("label", ""), { htmlFor: "code" });
  const field = Object.assign(element("input", ""), { id: "code", inputMode: "numeric", autocomplete: "off", size: 5 });
  let asked: { decision: Decision; code: number } | undefined;
  row.append(label, field);
  field.addEventListener("keydown", (event) => {
    if (event.key === "Escape") field.blur();
    if (event.key !== "Enter" || event.isComposing) return;
    // An input method may give full-width digits, and an Arabic keyboard its own.
    const typed = field.value.normalize("NFKC").replace(/[٠-٩۰-۹]/g, (digit) => String(digit.charCodeAt(0) % 16));
    if (asked && typed === String(asked.code)) answer(asked.decision);
    else field.value = "";
  });
  field.addEventListener("blur", () => {
    asked = undefined;
    row.hidden = true;
  });
  return (decision) => {
    asked = { decision, code: randomCode() };
    const [before = "", after = ""] = t("confirm", { answer: t(decision) }).split("{code}");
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
}

/** Calls `answer` for a button that the user has pressed on purpose. */
export function guardedButtons(answer: (decision: Decision) => void): GuardedButtons {
  let tooEarly = true;
  let arming: ReturnType<typeof setTimeout> | undefined;
  const keys = watchKeys(() => tooEarly);
  const confirmation = Object.assign(element("p", ""), { id: "confirmation", hidden: true });
  const askForCode = confirmByCode(confirmation, answer);
  const buttons = DECISIONS.map((value) => {
    const button = Object.assign(element("button", value === "once" ? "primary" : "", t(value)), { value });
    button.addEventListener("click", ({ detail: clicks }) => {
      if (value !== "refuse" && clicks === 0 && keys.pressed && keys.strayed) askForCode(value);
      else answer(value);
    });
    return button;
  });
  const disable = (disabled: boolean) => {
    for (const button of buttons) button.disabled = disabled && button.value !== "refuse";
  };
  const rearm = (byUser: boolean) => {
    tooEarly ||= !byUser;
    disable(true);
    // A code that is being typed would confirm something else than it was asked for.
    confirmation.querySelector("input")?.blur();
    clearTimeout(arming);
    if (document.hidden) return;
    arming = setTimeout(() => {
      tooEarly = false;
      disable(false);
    }, ARMING_MS);
  };
  document.addEventListener("visibilitychange", () => rearm(false));
  addEventListener("focus", () => rearm(false));
  rearm(false);
  return { element: element("div", "answers", ...buttons, confirmation), rearm };
}
