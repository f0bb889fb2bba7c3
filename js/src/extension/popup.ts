// The toolbar popup.

import { byId, element, messageOf } from "../dom.ts";
import { HOST_NAME, opening, unreachable } from "./native.ts";

interface Grant {
  origin: string;
  reader?: string;
  allReaders?: boolean;
  decision: keyof typeof decisions;
}

interface Report {
  error?: { message: string };
  release?: string;
  readers?: { name: string; hasCard: boolean }[];
  grants?: Grant[];
  overrule?: string;
  problems?: string[];
}

const decisions = {
  once: "Allowed this time",
  always: "Always allowed",
  block: "Blocked",
  embargo: "Refused three times; it may not ask for a while",
};

const ask = (request: object): Promise<Report> =>
  chrome.runtime
    .sendNativeMessage(HOST_NAME, request)
    .catch((error) => ({ error: { message: unreachable(messageOf(error)) } }));

async function currentOrigin(): Promise<string | undefined> {
  const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
  if (tab?.id === undefined) return undefined;
  // The browser's own pages have no content script to answer.
  return (await chrome.tabs.sendMessage(tab.id, "origin", { frameId: 0 }).catch(() => undefined)) ?? undefined;
}

const row = (title: string, state: string, tone: string, ...more: Node[]): HTMLElement =>
  element("li", "", element("span", "", element("bdi", "", title), element("span", tone, state)), ...more);

function grantRow({ origin, reader, allReaders, decision }: Grant): HTMLElement {
  const title = reader ?? (allReaders ? "Using every reader" : "Seeing the readers");
  const button = element("button", "", reader ? "Revoke" : "Revoke all");
  button.ariaLabel = `${button.textContent}: ${title}`;
  button.addEventListener("click", async () => {
    await ask(opening("revoke", origin, reader));
    await show();
  });
  return row(title, decisions[decision], decision === "once" || decision === "always" ? "good" : "bad", button);
}

function fill(id: string, rows: HTMLElement[], otherwise: string): void {
  byId(id, HTMLElement).replaceChildren(...(rows.length > 0 ? rows : [element("li", "quiet", otherwise)]));
}

async function show(): Promise<void> {
  const origin = await currentOrigin();
  const { error, release, readers = [], grants = [], overrule, problems = [] } = await ask(opening("status", origin));
  byId("status", HTMLElement).replaceChildren(
    error ? element("p", "bad", error.message) : element("p", "good", `The program answers (version ${release}).`),
    ...problems.map((problem) => element("p", "bad", problem)),
  );
  byId("details", HTMLElement).hidden = error !== undefined;
  const readerRows = readers.map(({ name, hasCard }) =>
    hasCard ? row(name, "Card present", "good") : row(name, "No card", "quiet"),
  );
  fill("readers", readerRows, "No readers.");
  byId("origin", HTMLElement).replaceChildren(element("code", "", origin ?? ""));
  const overruled = overrule ? [element("li", "", `Note: ${overrule}.`)] : [];
  const none = origin ? "No access. It has to ask you first." : "This page cannot use smart cards.";
  fill("grants", [...overruled, ...grants.map(grantRow)], none);
}

show();
