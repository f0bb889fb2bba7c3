// The prompt page that the host serves.

import { byId } from "../dom.ts";
import { type Answer, type Message, OVER } from "./messages.ts";
import { showPrompt } from "./show.ts";

/** A tab may close itself only while it has no history, which is why the answer is not sent as a form. */
async function post(answer: Answer): Promise<Message> {
  const body = new URLSearchParams(Object.entries(answer).map(([name, value]) => [name, String(value)]));
  const response = await fetch("", { method: "POST", headers: { Accept: "application/json" }, body });
  return response.json();
}

/** The host sends one line for each view, and ends the response when the prompt is over. */
async function followViews(): Promise<void> {
  const { body } = await fetch(`${location.pathname}/wait`);
  const chunks = body?.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await chunks?.read(); chunk && !chunk.done; chunk = await chunks?.read()) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop() ?? "";
    for (const line of lines) receive(JSON.parse(line));
  }
}

let outcome: Promise<Message> | undefined;
const receive = showPrompt({
  send: (answer) => {
    // A prompt for a PIN takes several answers, and the replies to them have no outcome.
    const replies = Promise.all([outcome, post(answer).catch(() => OVER)]);
    outcome = replies.then(([earlier, latest]) => (earlier?.outcome ? earlier : latest));
  },
  close: () => close(),
});

// A reload also ends the response, and must not close the tab.
let leaving = false;
addEventListener("beforeunload", () => {
  leaving = true;
});

const first: Message = JSON.parse(byId("message", HTMLScriptElement).text);
receive(first);
if (first.view) {
  followViews()
    .catch(() => undefined) // the host has stopped, so the prompt is over
    .then(async () => leaving || receive((await outcome) ?? OVER));
}
