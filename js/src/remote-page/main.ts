// The page of `cardbridge remote`.

import { element } from "../dom.ts";
import { markLanguage } from "../i18n/index.ts";
import type { ReaderView } from "../remote/session.ts";
import { loadChoices, saveChoices } from "./choices.ts";
import { Forwarding, machineName } from "./forwarding.ts";
import { ReaderList } from "./reader-list.ts";
import { describe, explain, routeProblem, type Status, t } from "./status.ts";

const choices = loadChoices();
let forwarding: Forwarding | undefined;
/** Counts the statuses, so that one that took long to find out does not replace a later one. */
let turn = 0;

const readers = new ReaderList(choices.withheld, () => {
  saveChoices(choices);
  forwarding?.refresh();
});

function button(value: "forward" | "choose" | "stop", className: string, onclick: () => void): HTMLButtonElement {
  const made = Object.assign(element("button", className, t(value)), { value, onclick });
  // A button that is about to be disabled would take the keyboard's place in the page with it.
  made.addEventListener("click", () => status.focus());
  return made;
}

const machine = element("bdi", "", "…");
const status = Object.assign(element("p", ""), { id: "status", role: "status", tabIndex: -1 });
const detail = Object.assign(element("p", "quiet detail"), { lang: "en", dir: "ltr" });
const forward = button("forward", "primary", start);
const choose = button("choose", "", () => showReaders().then(showIdle, () => {}));
const stop = button("stop", "", () => forwarding?.stop());

function secret(): string {
  const fragment = location.hash.slice(1);
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment;
  }
}

/** Says what rules forwarding out, whatever the user presses. */
function obstacle(): Status | undefined {
  if (!isSecureContext) return { key: "insecure" };
  return secret() === "" ? { key: "secret" } : undefined;
}

function show(now: Status, inUse: string[] = []): void {
  turn++;
  // A screen reader says the text again whenever it is set.
  if (status.textContent !== describe(now)) status.textContent = describe(now);
  status.className = now.key === "forwarding" ? "good" : ["idle", "connecting"].includes(now.key) ? "" : "bad";
  detail.textContent = now.detail ?? "";
  readers.showInUse(inUse);
  document.title = inUse.length > 0 ? `● ${t("inUse")}` : now.key === "idle" ? t("title") : describe(now);
  forward.disabled = forwarding !== undefined || obstacle() !== undefined;
  choose.disabled = forward.disabled || !readers.element.hidden;
  stop.disabled = forwarding === undefined;
}

async function showLater(found: Promise<Status | undefined>): Promise<void> {
  const mine = ++turn;
  const now = await found;
  if (now && mine === turn) show(now);
}

function showIdle(): void {
  if (!forwarding) show(obstacle() ?? { key: "idle" });
}

/** While the page forwards, the link meets the same failure and reports it. */
function showReaders(): Promise<void> {
  return readers.watch((error) => forwarding ?? showLater(explain(error)));
}

function showForwarded(views: ReaderView[]): void {
  const inUse = views.filter(({ isInUse }) => isInUse).map(({ state }) => state.readerName);
  show({ key: views.some(({ isForwarded }) => isForwarded) ? "forwarding" : "idle" }, inUse);
}

function setForwarding(now: Forwarding | undefined): void {
  forwarding = now;
  choices.isForwarding = now !== undefined;
  saveChoices(choices);
}

async function start(): Promise<void> {
  const started = new Forwarding();
  setForwarding(started);
  show({ key: "connecting" });
  try {
    await started.run(secret(), {
      prepare: showReaders,
      include: (name) => !choices.withheld.has(name),
      onReaders: showForwarded,
      onRetry: (error) => showLater(explain(error)),
    });
    setForwarding(undefined);
    showIdle();
  } catch (error) {
    // The choice stays stored, because a reload too ends the readers' contexts with an error.
    forwarding = undefined;
    await showLater(explain(error));
  }
}

markLanguage(document.documentElement);
document
  .querySelector("main")
  ?.append(
    element("p", "brand", "cardbridge"),
    element("h1", "", t("title")),
    element(
      "dl",
      "",
      element("dt", "quiet", t("machine")),
      element("dd", "", machine),
      element("dt", "quiet", t("address")),
      element("dd", "", element("bdi", "", location.host)),
    ),
    element("p", "warning", t("warning")),
    element("div", "buttons", forward, choose, stop),
    status,
    detail,
    readers.element,
  );
machineName().then((name) => machine.replaceChildren(name?.slice(0, 200) ?? "?"));

// Opening an address that differs only in its secret does not load the page again.
addEventListener("hashchange", () => {
  if (forwarding) return forwarding.stop();
  setForwarding(undefined);
  showIdle();
});

if (choices.isForwarding && !obstacle()) start();
else {
  setForwarding(undefined);
  showIdle();
  if (!obstacle()) showLater(routeProblem());
}
