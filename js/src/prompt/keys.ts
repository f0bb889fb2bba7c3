// Tells a user who is working the prompt by keyboard from one who is still typing into the site.

/** These do nothing by themselves, and screen readers use several of them. */
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "Meta", "CapsLock", "Insert"];
const NAVIGATION = ["Tab", "ArrowUp", "ArrowDown", "ArrowLeft", "ArrowRight", "PageUp", "PageDown", "Home", "End"];

/** Someone who stops typing for this long has had time to notice the prompt. */
export const PAUSE_MS = 1000;

function fitsFocus({ key, target }: KeyboardEvent): boolean {
  if (NAVIGATION.includes(key) || key === "Escape") return true;
  if (target instanceof HTMLButtonElement) return key === "Enter" || key === " ";
  if (!(target instanceof HTMLInputElement)) return false;
  return target.type === "radio" || target.type === "checkbox" ? key === " " : true;
}

export interface Keys {
  /** Whether a key event is being handled. A click that a key causes comes in the same task as the key's event. */
  readonly pressed: boolean;
  /** Whether any key so far looked as if it was meant for the site. */
  readonly strayed: boolean;
  /** Whether the user has gone on typing, without a pause or a click, since such a key. */
  readonly straying: boolean;
  /** Is offered a key that does not fit the focus and is not stray otherwise. It returns whether it took the key. */
  divert?: (event: KeyboardEvent) => boolean;
}

/** `isTooEarly` reports whether the user cannot have read the prompt yet. */
export function watchKeys(isTooEarly: () => boolean): Keys {
  const keys: { -readonly [Name in keyof Keys]: Keys[Name] } = { pressed: false, strayed: false, straying: false };
  let pause: ReturnType<typeof setTimeout> | undefined;
  const stopStraying = () => {
    keys.straying = false;
  };
  addEventListener("pointerdown", stopStraying, true);
  let handling = 0;
  const note = () => {
    keys.pressed = ++handling > 0;
    setTimeout(() => {
      keys.pressed = --handling > 0;
    });
  };
  for (const type of ["keydown", "keypress", "keyup"]) addEventListener(type, note, true);
  addEventListener(
    "keydown",
    (event) => {
      const fits = () => fitsFocus(event) || (!keys.straying && keys.divert?.(event));
      if (!MODIFIERS.includes(event.key) && (event.repeat || isTooEarly() || !fits())) {
        keys.strayed = keys.straying = true;
      }
      clearTimeout(pause);
      pause = setTimeout(stopStraying, PAUSE_MS);
    },
    true,
  );
  return keys;
}
