// The prompt page. It works without this script, which guards the buttons and closes the tab.

import { element } from "../dom.ts";

const OVER = "This request is over";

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

/** A tab may close itself only while it has no history, so the answer goes without a navigation. */
function finish(form: HTMLFormElement, outcome: string): void {
  form.replaceWith(element("p", "", element("strong", "", `${outcome}. You can close this tab.`)));
  close();
}

async function sendAnswer(answer: string): Promise<string> {
  const response = await fetch("", { method: "POST", body: new URLSearchParams({ answer }) });
  return new DOMParser().parseFromString(await response.text(), "text/html").querySelector("h1")?.textContent ?? OVER;
}

async function run(form: HTMLFormElement): Promise<void> {
  let outcome: Promise<string> | undefined;
  let leaving = false;
  addEventListener("beforeunload", () => {
    leaving = true;
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (event.submitter instanceof HTMLButtonElement) outcome ??= sendAnswer(event.submitter.value).catch(() => OVER);
  });
  guard(form);
  // This response lasts as long as the question does.
  await fetch(`${location.pathname}/wait`)
    .then((response) => response.text())
    .catch(() => undefined);
  if (!leaving) finish(form, (await outcome) ?? OVER);
}

const form = document.querySelector("form");
if (form) run(form);
else close();
