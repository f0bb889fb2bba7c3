// The toolbar popup.

import { byId, element, messageOf } from "../dom.ts";
import messages from "../i18n/catalogue/popup.json";
import { markLanguage, translator } from "../i18n/index.ts";
import { HOST_NAME, opening } from "./native.ts";
import { drawUpdates, type Versions } from "./popup-update.ts";
import { drawWebEidSwitch } from "./popup-web-eid.ts";
import { readerItem, redraw, row, rowButton } from "./usage.ts";
import { type WatchReport, watch } from "./watch.ts";

const t = translator(messages);

interface Grant {
  origin: string;
  reader?: string;
  allReaders?: boolean;
  anyCard?: boolean;
  /** Absent for access to the readers themselves. */
  kind?: string;
  decision: "once" | "always" | "block" | "embargo";
}

interface Report extends Versions {
  /** It has no code if the browser could not start the program. */
  error?: { code?: string; message: string };
  readers?: { name: string; hasCard: boolean }[];
  grants?: Grant[];
  overrule?: string;
  problems?: string[];
}

/** The active tab. */
const site: { origin?: string; isPrivate: boolean } = { isPrivate: false };
let status: Report | undefined;
/** The errors from the revocation that the user asked for last. */
let failures: string[] = [];
/** It stays undefined with a program that is too old to be watched. */
let watched: WatchReport | undefined;

const ask = (message: object): Promise<Report> =>
  chrome.runtime.sendNativeMessage(HOST_NAME, message).catch((error) => ({ error: { message: messageOf(error) } }));

/** The program words these errors for a terminal. The popup says them in its own words. */
const isServiceProblem = (problem: string): boolean => /\bSCARD_[A-Z]_/.test(problem);

/** Makes a report without clients from the answer that every version of the program gives. */
function fromStatus({ release = "", readers = [], problems = [] }: Report): WatchReport {
  const problem = problems.find(isServiceProblem);
  return {
    release,
    problems,
    service: problem === undefined ? "ok" : problem.includes("SECURITY_VIOLATION") ? "denied" : "stopped",
    readers: readers.map(({ name, hasCard }) => ({ name, card: hasCard ? "present" : "none", clients: [] })),
  };
}

/** Text from the program or the browser, which may be in another language than the page. */
const quoted = (text: string, tone: string): HTMLElement =>
  Object.assign(element("p", tone, text), { lang: "en", dir: "ltr" });

const advice = (what: keyof typeof messages): HTMLElement[] => [
  element("p", "bad", t(what)),
  element("p", "", Object.assign(element("a", "", t("openSetup")), { href: "setup.html", target: "_blank" })),
];

function describeError({ code, message }: NonNullable<Report["error"]>): HTMLElement[] {
  if (code === "BAD_REQUEST" || code === "VERSION_MISMATCH") return advice("oldProgram");
  const details = element("details", "quiet", element("summary", "", t("details")), quoted(message, ""));
  return [...advice(code === undefined ? "noProgram" : "programFails"), details];
}

function drawReaders(): void {
  if (status === undefined) return;
  const { error, problems = [] } = status;
  const { release, service, readers } = watched ?? fromStatus(status);
  const trouble = service !== "ok" ? service : readers.length === 0 ? "noReader" : undefined;
  const otherProblems = [...new Set([...problems, ...failures])].filter((problem) => !isServiceProblem(problem));
  const lines = error
    ? describeError(error)
    : [
        element("p", "quiet", t("running", { version: release })),
        ...(trouble ? advice(trouble) : []),
        ...otherProblems.map((problem) => quoted(problem, "bad")),
      ];
  // A screen reader would read the status out again if it were drawn again.
  const shown = byId("status", HTMLElement);
  if (shown.textContent !== lines.map((line) => line.textContent).join("")) shown.replaceChildren(...lines);
  const list = [element("h2", "", t("readers")), element("ul", "", ...readers.map(readerItem))];
  redraw(byId("readers", HTMLElement), error || trouble ? [] : list);
}

/** `origin` may differ from the grant's own, because an embargo can name another origin of the page's site. */
function grantRow({ reader, allReaders, anyCard, decision, kind }: Grant, origin: string): HTMLElement {
  // A kind that only a newer program knows is shown by its name.
  const kindTitle = kind === "identity" || kind === "nfc" ? t(kind) : kind;
  const title = kindTitle ?? reader ?? t(allReaders ? "allReaders" : "seeReaders");
  const revoke = async () => {
    const { error, problems = [] } = await ask(opening("revoke", site.isPrivate, origin, reader));
    failures = error ? [error.message] : problems;
    await refresh();
  };
  const button = rowButton(t(reader ? "revoke" : "revokeAll"), `${origin}, ${title}`, `${origin} ${title}`, revoke);
  const tone = decision === "once" || decision === "always" ? "good" : "bad";
  return row(title, t(anyCard ? "anyCard" : decision), tone, button);
}

const siteGrants = (origin: string, grants: Grant[]): HTMLElement[] => [
  element("h3", "", element("code", "", element("bdi", "", origin))),
  grants.length > 0
    ? element("ul", "", ...grants.map((grant) => grantRow(grant, origin)))
    : element("p", "quiet", t("noAccess")),
];

function drawGrants({ error, grants = [], overrule }: Report, all: Grant[]): void {
  const thisSite = [
    element("h2", "", t("thisSite")),
    ...(site.origin ? siteGrants(site.origin, grants) : [element("p", "quiet", t("notASite"))]),
    ...(overrule ? [element("p", "", t("overruled", { detail: overrule }))] : []),
  ];
  redraw(byId("grants", HTMLElement), error ? [] : thisSite);
  const origins = [...new Set(all.map(({ origin }) => origin))].filter((origin) => origin !== site.origin).sort();
  const others = origins.flatMap((origin) =>
    siteGrants(
      origin,
      all.filter((grant) => grant.origin === origin),
    ),
  );
  redraw(byId("others", HTMLElement), others.length > 0 ? [element("h2", "", t("otherSites")), ...others] : []);
}

async function refresh(): Promise<void> {
  // A private window changes nothing that is stored, so it does not list the grants of normal windows.
  const [answer, all] = await Promise.all([
    ask(opening("status", site.isPrivate, site.origin)),
    site.isPrivate ? undefined : ask({ version: 1, kind: "grants" }),
  ]);
  status = answer;
  if (watched && answer.release && watched.release !== answer.release) watched = undefined;
  drawReaders();
  drawGrants(answer, all?.grants ?? []);
  await drawUpdates(answer, refresh);
}

function followReaders(): void {
  const show = (report: WatchReport) => {
    watched = report;
    drawReaders();
  };
  watch({ isPrivate: site.isPrivate }, show, () => {
    if (status?.installed) refresh(); // The program has given way to another version.
    if (watched === undefined) return;
    // The program has exited, so nobody is connected. It is started again only when the user comes back.
    show({ ...watched, readers: watched.readers.map((reader) => ({ ...reader, clients: [] })) });
    addEventListener("pointermove", followReaders, { once: true });
  });
}

async function start(): Promise<void> {
  markLanguage(document.documentElement);
  byId("status", HTMLElement).append(t("asking"));
  const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
  site.isPrivate = tab?.incognito === true;
  if (tab?.id !== undefined) {
    // The browser's own pages have no content script to answer.
    site.origin = (await chrome.tabs.sendMessage(tab.id, "origin", { frameId: 0 }).catch(() => undefined)) ?? undefined;
  }
  followReaders();
  await Promise.all([refresh(), drawWebEidSwitch(site.isPrivate)]);
}

start();
