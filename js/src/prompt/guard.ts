// Keeps input that was meant for the site from answering its prompt.
//
// A site chooses when its prompt opens, and can get the user to press any keys at any speed. No predictable sequence
// of keys may therefore allow or block. An answer given by keyboard must be confirmed with a code that only this page
// shows. A click needs no code, and neither does pressing a button through assistive technology.

import { byId } from "../dom.ts";

/** A site can make its prompt appear in the middle of a double click. Browsers' own prompts use the same delay. */
const ARMING_MS = 500;

/** Disables the buttons for a moment whenever the page comes to the front. */
function armLate(buttons: HTMLButtonElement[]): void {
  let arming: ReturnType<typeof setTimeout> | undefined;
  const rearm = () => {
    for (const button of buttons) button.disabled = true;
    clearTimeout(arming);
    if (document.hidden) return;
    arming = setTimeout(() => {
      for (const button of buttons) button.disabled = false;
    }, ARMING_MS);
  };
  document.addEventListener("visibilitychange", rearm);
  addEventListener("focus", rearm);
  rearm();
}

/**
 * Returns a function that reports whether a key event is being handled. A click that a key causes is dispatched in
 * the same task as the key's event.
 */
function watchKeys(): () => boolean {
  let handling = 0;
  const note = () => {
    handling++;
    setTimeout(() => handling--);
  };
  for (const type of ["keydown", "keypress", "keyup"]) addEventListener(type, note, true);
  return () => handling > 0;
}

/** Returns a function that asks for the code, and gives the button's answer once the user has typed it. */
function confirmByCode(answer: (value: string) => void): (button: HTMLButtonElement) => void {
  const [row, field] = [byId("confirmation", HTMLElement), byId("code", HTMLInputElement)];
  let chosen: HTMLButtonElement | undefined;
  byId("then", HTMLElement).textContent = " and press Enter";
  field.addEventListener("keydown", (event) => {
    if (event.key === "Escape") field.blur();
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    // An input method may give full-width digits.
    if (chosen && field.value.normalize("NFKC") === field.pattern) answer(chosen.value);
    else field.value = "";
  });
  field.addEventListener("blur", () => {
    chosen = undefined;
    row.classList.remove("shown");
  });
  return (button) => {
    chosen = button;
    byId("confirmed", HTMLElement).textContent = `“${button.textContent}”`;
    field.value = "";
    row.classList.add("shown");
    field.focus();
  };
}

/** Calls `answer` with the value of a button that the user has pressed on purpose. */
export function guard(form: HTMLFormElement, answer: (value: string) => void): void {
  const deciding = [...form.querySelectorAll<HTMLButtonElement>("button:not([value=refuse])")];
  const [isKeyPressed, askForCode] = [watchKeys(), confirmByCode(answer)];
  armLate(deciding);
  form.noValidate = true;
  form.addEventListener("submit", (event) => event.preventDefault());
  for (const button of form.querySelectorAll("button")) {
    button.addEventListener("click", ({ detail: clicks }) => {
      if (clicks > 0 || !isKeyPressed() || !deciding.includes(button)) answer(button.value);
      // Enter in the code field also clicks the first button, which must not change the answer being confirmed.
      else if (document.activeElement === button) askForCode(button);
    });
  }
}
