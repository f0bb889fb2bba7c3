// The prompt page. It works without this script, which guards the buttons and closes the tab.

import { element } from "../dom.ts";
import { guard } from "./guard.ts";

interface Outcome {
  heading: string;
  /** Why the answer could not be stored. */
  unsaved?: string | undefined;
}

const OVER: Outcome = { heading: "This request is over" };

/**
 * Shows the outcome and closes the tab. A tab may close itself only while it has no history, which is why the answer
 * is sent with fetch and not by submitting the form.
 */
function finish(form: HTMLFormElement, { heading, unsaved }: Outcome): void {
  const result = element("div", "", element("p", "", element("strong", "", `${heading}. You can close this tab.`)));
  form.replaceWith(result);
  if (unsaved) {
    // The tab stays open, so that the user can read this.
    result.append(Object.assign(element("p", "bad", unsaved), { id: "unsaved", role: "alert" }));
  } else {
    close();
  }
}

async function sendAnswer(answer: string): Promise<Outcome> {
  const response = await fetch("", { method: "POST", body: new URLSearchParams({ answer }) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const heading = page.querySelector("h1")?.textContent;
  return heading ? { heading, unsaved: page.getElementById("unsaved")?.textContent } : OVER;
}

async function run(form: HTMLFormElement): Promise<void> {
  let outcome: Promise<Outcome> | undefined;
  let leaving = false;
  addEventListener("beforeunload", () => {
    leaving = true;
  });
  guard(form, (answer) => {
    outcome ??= sendAnswer(answer).catch(() => OVER);
  });
  // The host keeps this response open until the prompt is over.
  await fetch(`${location.pathname}/wait`)
    .then((response) => response.text())
    .catch(() => undefined);
  if (!leaving) finish(form, (await outcome) ?? OVER);
}

const form = document.querySelector("form");
if (form) run(form);
else if (!document.getElementById("unsaved")) close();
