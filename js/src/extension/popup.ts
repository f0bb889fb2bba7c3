// The toolbar popup.

import { byId, element, messageOf } from "../dom.ts";
import { HOST_NAME, opening, TOO_OLD_FOR_PRIVATE, unreachable } from "./native.ts";

interface Grant {
  reader?: string;
  allReaders?: boolean;
  decision: keyof typeof decisions;
}

interface Report {
  error?: { code?: string; message: string };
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

async function ask(kind: "status" | "revoke", isPrivate: boolean, origin?: string, reader?: string): Promise<Report> {
  const report: Report = await chrome.runtime
    .sendNativeMessage(HOST_NAME, opening(kind, isPrivate, origin, reader))
    .catch((error) => ({ error: { message: unreachable(messageOf(error)) } }));
  return isPrivate && report.error?.code === "BAD_REQUEST" ? { error: TOO_OLD_FOR_PRIVATE } : report;
}

async function originOf(tab: chrome.tabs.Tab | undefined): Promise<string | undefined> {
  if (tab?.id === undefined) return undefined;
  // The browser's own pages have no content script to answer.
  return (await chrome.tabs.sendMessage(tab.id, "origin", { frameId: 0 }).catch(() => undefined)) ?? undefined;
}

const row = (title: string, state: string, tone: string, ...more: Node[]): HTMLElement =>
  element("li", "", element("span", "", element("bdi", "", title), element("span", tone, state)), ...more);

/** `origin` is the page's origin. The grant's may differ, because an embargo can name another origin of the site. */
function grantRow(
  { reader, allReaders, decision }: Grant,
  origin: string | undefined,
  isPrivate: boolean,
): HTMLElement {
  const title = reader ?? (allReaders ? "Using every reader" : "Seeing the readers");
  const button = element("button", "", reader ? "Revoke" : "Revoke all");
  button.ariaLabel = `${button.textContent}: ${title}`;
  button.addEventListener("click", async () => {
    const { error, problems = [] } = await ask("revoke", isPrivate, origin, reader);
    await show(error ? [error.message] : problems);
  });
  return row(title, decisions[decision], decision === "once" || decision === "always" ? "good" : "bad", button);
}

function fill(id: string, rows: HTMLElement[], otherwise: string): void {
  byId(id, HTMLElement).replaceChildren(...(rows.length > 0 ? rows : [element("li", "quiet", otherwise)]));
}

/** Renders the popup. `failures` are the errors from a revocation that the user has just asked for. */
async function show(failures: string[] = []): Promise<void> {
  const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
  const [origin, isPrivate] = [await originOf(tab), tab?.incognito === true];
  const { error, release, readers = [], grants = [], overrule, problems = [] } = await ask("status", isPrivate, origin);
  byId("status", HTMLElement).replaceChildren(
    error ? element("p", "bad", error.message) : element("p", "good", `The program answers (version ${release}).`),
    ...[...new Set([...problems, ...failures])].map((problem) => element("p", "bad", problem)),
  );
  byId("details", HTMLElement).hidden = error !== undefined;
  const readerRows = readers.map(({ name, hasCard }) =>
    hasCard ? row(name, "Card present", "good") : row(name, "No card", "quiet"),
  );
  fill("readers", readerRows, "No readers.");
  byId("origin", HTMLElement).replaceChildren(element("code", "", origin ?? ""));
  const overruled = overrule ? [element("li", "", `Note: ${overrule}.`)] : [];
  const none = origin ? "No access. It has to ask you first." : "This page cannot use smart cards.";
  fill("grants", [...overruled, ...grants.map((grant) => grantRow(grant, origin, isPrivate))], none);
}

show();
