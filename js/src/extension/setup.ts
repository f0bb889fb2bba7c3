// The setup page. It checks the program, the service, the reader and the card, and says what to do next.

import { byId, element } from "../dom.ts";
import { describeCard } from "../i18n/cards.ts";
import messages from "../i18n/catalogue/setup.json";
import { markLanguage, translator } from "../i18n/index.ts";
import { type Computer, nextStep } from "./setup-steps.ts";
import { type Report, type Status, watchProgram } from "./setup-watch.ts";

const t = translator(messages);

const MARKS = { good: "✓", bad: "!", quiet: "–" };
const CHECKS = ["program", "service", "reader", "card"] as const;

type Result = [tone: keyof typeof MARKS, ...lines: string[]];
type Results = Partial<Record<(typeof CHECKS)[number], Result>>;

function cardResult({ readers }: Report): Result {
  const having = (state: string) => readers.filter(({ card }) => card === state).map(describeCard);
  if (having("present").length > 0) return ["good", ...having("present")];
  if (having("mute").length > 0) return ["bad", ...having("mute")];
  return having("unchecked").length > 0 ? ["quiet", t("checkedLater")] : ["bad", ...new Set(having("none"))];
}

function resultsOf(status: Status): Results {
  if (status.program !== "ok") return { program: ["bad", t(status.program === "failing" ? "broken" : status.program)] };
  const results: Results = {
    program: ["good", t("version", { version: status.release })],
    service: status.service === "ok" ? ["good", t("running")] : ["bad", t(status.service)],
  };
  if (status.readers.length === 0) return { ...results, reader: ["bad", t("notFound")] };
  return { ...results, reader: ["good", ...status.readers.map(({ name }) => name)], card: cardResult(status) };
}

function showChecks(results: Results): void {
  const rows = CHECKS.map((check) => {
    const [tone, ...lines] = results[check] ?? ["quiet", t("notChecked")];
    const mark = element("span", "mark", MARKS[tone]);
    mark.ariaHidden = "true";
    const result = element("span", "result", ...lines.map((line) => element("bdi", "", line)));
    return Object.assign(element("li", tone, mark, element("strong", "", t(check)), result), { id: check });
  });
  byId("checks", HTMLElement).replaceChildren(...rows);
}

let shown = "";

function show(status: Status, computer: Computer): void {
  // A failure repeats with each attempt. Drawing it again would drop the focus and make a screen reader repeat it.
  const showing = JSON.stringify([resultsOf(status), status.program, status.problems, computer]);
  if (showing === shown) return;
  shown = showing;
  const [heading, ...explanation] = nextStep(status, computer);
  const step = byId("step", HTMLElement);
  step.replaceChildren(element("h2", "", t(heading)), ...explanation);
  step.classList.toggle("ready", heading === "ready");
  showChecks(resultsOf(status));
  byId("problems", HTMLElement).replaceChildren(...status.problems.map((problem) => element("li", "", problem)));
  byId("details", HTMLElement).hidden = status.problems.length === 0;
}

function webAddress(text: unknown): string | undefined {
  const url = typeof text === "string" && URL.canParse(text) ? new URL(text) : undefined;
  return url?.protocol === "https:" || url?.protocol === "http:" ? url.href : undefined;
}

async function readProgramUrl(): Promise<string | undefined> {
  const [managed, built] = await Promise.all([
    // Firefox rejects if the administrator has set nothing.
    chrome.storage.managed.get("programUrl").catch(() => undefined),
    fetch("defaults.json").then((response): Promise<{ programUrl?: string }> => response.json()),
  ]);
  return webAddress(managed?.programUrl) ?? webAddress(built.programUrl);
}

/** After an installation the page opens behind the others. It stays there if a test is driving the browser. */
async function comeToFront(): Promise<void> {
  if (location.hash !== "#installed") return;
  history.replaceState(null, "", location.pathname);
  const tab = await chrome.tabs.getCurrent();
  if (navigator.webdriver || tab?.id === undefined) return;
  await chrome.tabs.move(tab.id, { index: -1 });
  await chrome.tabs.update(tab.id, { active: true });
}

async function start(): Promise<void> {
  const { os, arch } = await chrome.runtime.getPlatformInfo();
  const computer: Computer = { os, arch, programUrl: undefined };
  let latest: Status | undefined;
  const update = (status = latest) => {
    latest = status;
    if (status) show(status, computer);
  };
  // Chromium can take seconds to load a new extension's policy, so the checks do not wait for it.
  const readSettings = async () => {
    computer.programUrl = await readProgramUrl();
    update();
  };
  chrome.storage.onChanged.addListener((_, area) => area === "managed" && readSettings());
  readSettings();

  // A forgotten tab must not keep starting the program, so the page watches only while it is in view.
  let stop: (() => void) | undefined;
  const followVisibility = () => {
    stop?.();
    stop = document.hidden ? undefined : watchProgram(update);
  };
  document.addEventListener("visibilitychange", followVisibility);
  followVisibility();
}

markLanguage(document.documentElement);
document.title = `${t("title")} – cardbridge`;
byId("title", HTMLElement).textContent = t("title");
byId("live", HTMLElement).textContent = t("live");
byId("details-title", HTMLElement).textContent = t("details");
byId("step", HTMLElement).replaceChildren(element("h2", "", t("checking")));
showChecks({});
comeToFront();
start();
