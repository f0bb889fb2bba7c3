/**
 * Makes a double click or a held Enter key one action. The second click would otherwise repeat a command, undo a
 * toggle, or hit the button that has moved under the pointer.
 */
export function ignoreRepeats(): void {
  function ignore(event: Event) {
    event.preventDefault();
    event.stopPropagation();
  }
  const isOnControl = ({ target }: Event) => target instanceof Element && target.closest("button, label, input");
  addEventListener("click", (event) => event.detail > 1 && isOnControl(event) && ignore(event), true);
  addEventListener(
    "keydown",
    (event) => event.repeat && event.key === "Enter" && !event.shiftKey && ignore(event),
    true,
  );
}
