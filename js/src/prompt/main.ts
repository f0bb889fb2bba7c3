// The prompt page. It works without this script, which guards the buttons and closes the tab.

/** A site can make its prompt appear under a double click or a held key. Browsers wait as long. */
const ARMING_MS = 500;

function guard(form: HTMLFormElement): void {
  const allowing = [...form.querySelectorAll<HTMLButtonElement>("[value=once], [value=always]")];
  let arming: ReturnType<typeof setTimeout> | undefined;
  const rearm = () => {
    for (const button of allowing) button.disabled = true;
    clearTimeout(arming);
    if (document.hidden) return;
    arming = setTimeout(() => {
      for (const button of allowing) button.disabled = false;
      if (!form.contains(document.activeElement)) allowing[0]?.focus();
    }, ARMING_MS);
  };
  document.addEventListener("visibilitychange", rearm);
  addEventListener("focus", rearm);
  addEventListener("keydown", (event) => {
    // Keys that were meant for the site must not run on into the default button.
    if (event.key !== "Tab" && (event.repeat || allowing[0]?.disabled)) {
      event.preventDefault();
      rearm();
    }
  });
  rearm();
}

/** The response lasts as long as the question does. */
async function closeWhenOver(form: HTMLFormElement): Promise<void> {
  let leaving = false;
  for (const [target, event] of [
    [form, "submit"],
    [window, "beforeunload"],
  ] as const) {
    target.addEventListener(event, () => {
      leaving = true;
    });
  }
  await fetch(`${location.pathname}/wait`)
    .then((response) => response.text())
    .catch(() => undefined);
  if (leaving) return;
  form.replaceWith("This request is over. You can close this tab.");
  close();
}

const form = document.querySelector("form");
if (form) {
  guard(form);
  closeWhenOver(form);
} else {
  close();
}
