// The question whether to sign in, show a certificate or sign, with the choice of a certificate and its PIN.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import reasons from "../i18n/catalogue/left-out.json";
import promptMessages from "../i18n/catalogue/prompt.json";
import { translator } from "../i18n/index.ts";
import { BatchList } from "./batch.ts";
import { CertificateList } from "./certificate-list.ts";
import { guardedButtons } from "./guard.ts";
import { LeftOutList } from "./left-out.ts";
import { type Answer, type Choice, type Entry, type IdentityView, NOTICES, PROBLEMS } from "./messages.ts";
import { PinField } from "./pin-field.ts";

const t = translator({ ...messages, ...reasons });
const common = translator(promptMessages);

const sentences = (...all: (string | false | undefined)[]): string => all.filter(Boolean).join(" ");

const cardOf = (entry?: Entry): string => JSON.stringify([entry?.token, entry?.serial, entry?.reader]);

/** Says why there is nothing to confirm, unless the reasons for what was left out say it better. */
function obstacleOf({ state, problem, noCard, certificates, locked }: IdentityView, hasReasons: boolean): string {
  if (state === "choose" || state === "working") return "";
  const ofCertificate = certificates.length > 0 && problem && t(problem);
  if (noCard) return sentences(problem === "card-removed" && t("takenOut"), t("waiting"), ofCertificate);
  if (ofCertificate) return ofCertificate;
  return hasReasons || locked?.length ? "" : t(problem ?? state);
}

function retryOf({ retry, notice }: IdentityView, chosen: Entry | undefined): string {
  const code = retry ?? NOTICES.find((known) => known === notice);
  return code ? t(code, { name: chosen?.pin?.second ?? t("pin") }) : "";
}

/** Says what the user must do besides confirming. */
function nextStepOf({ state, batch }: IdentityView, chosen: Entry | undefined, usesPad: boolean): string {
  const name = chosen?.pin?.name;
  const pad = usesPad && sentences(t(state === "working" ? "padNow" : "padNext"), name && t("whichPin", { name }));
  const step = sentences(pad, chosen?.touch && t("touch"));
  if (state === "working") return step || t("working");
  return state === "choose" && !chosen ? t("chooseOne") : sentences(batch?.pinForEach && t("pinForEach"), step);
}

/** Names what the answer "once" would do now, if anything. */
function furtherLookOf({ state, more, noCard, leftOut, locked, certificates }: IdentityView): string | undefined {
  if (state === "consent") return t(leftOut?.some(({ reason }) => reason === "in-use") ? "readAnyway" : "lookForCard");
  // An older program sends none of these, and does not look again when it is asked to.
  const isAble = more || noCard || leftOut || locked || certificates.some(({ reader }) => reader);
  if (state === "waiting" && isAble) return t("lookAgain");
  return more ? t("showMore") : undefined;
}

function triesOf(chosen: Entry | undefined): string {
  const count = chosen?.pin?.triesLeft ?? -1;
  if (count < 0) return "";
  return count === 1 ? t("lastTry") : t("triesLeft", { count });
}

/** A screen reader says a live region again whenever it is written, so the same text is not written twice. */
function say(region: HTMLElement, text: string, isBad: boolean): void {
  if (region.textContent !== text) region.textContent = text;
  region.className = isBad ? "bad" : "";
}

function drawDescription(description: string): HTMLElement {
  // It scrolls if it is long, which a keyboard can do only if it takes the focus.
  const words = Object.assign(element("blockquote", "", description), { id: "description", dir: "auto", tabIndex: 0 });
  return element("figure", "", element("figcaption", "quiet", t("siteSays")), words);
}

/** `view` is the first one. Its operation, site and description do not change. */
export function drawIdentity(parent: HTMLElement, send: (answer: Answer) => void, view: IdentityView) {
  let sent: { attempt: number; card: string } | undefined;
  let [pinIsFor, meaning, wasWorking, prefersTyping] = ["", "", false, false];
  const origin = Object.assign(element("bdi", "", view.origin), { id: "origin", dir: "ltr" });
  const certificates = new CertificateList(refreshForUser);
  const leftOut = new LeftOutList();
  const certificateTerm = element("dt", "", t("certificate"));
  const facts = element("dl", "", element("dt", "", common("site")), element("dd", "", origin));
  facts.append(certificateTerm, certificates.element);
  // This is the first tab stop, so a blind Tab reaches neither the PIN field nor a button.
  facts.tabIndex = 0;
  const status = Object.assign(element("p", ""), { id: "status", role: "status" });
  const tries = Object.assign(element("p", ""), { id: "tries", role: "status" });
  const labels = {
    refuse: t("cancel"),
    once: t("lookForCard"),
    confirm: t(view.batch && !view.batch.pinForEach ? "signAllButton" : `${view.op}Button`),
    block: common("block"),
  };
  const buttons = guardedButtons(answer, labels, (choice) =>
    choice === "confirm" && !pin.element.hidden ? pin.mayBeStray : buttons.keys.strayed,
  );
  const pin = new PinField(buttons.keys, "status tries", () => {
    if (!pin.focusMissing()) buttons.button("confirm")?.click();
  });
  const padSwitch = Object.assign(element("button", "minor"), { id: "pad-switch" });
  padSwitch.addEventListener("click", () => {
    prefersTyping = !prefersTyping;
    refreshForUser();
  });
  const notes = Object.assign(element("p", "quiet", t(view.op === "sign" ? "signWarning" : "siteGets")), {
    id: "notes",
  });
  parent.classList.add("identity");
  const batch = view.batch && new BatchList();
  const heading = view.batch ? t("signBatch", { count: view.batch.count }) : t(view.op);
  parent.append(element("h1", "", heading), facts);
  parent.append(batch?.element ?? (view.description ? drawDescription(view.description) : ""));
  const entry = element("div", "entry", status, leftOut.main, pin.element, tries, padSwitch);
  parent.append(leftOut.folded, notes, entry, buttons.element);

  function answer(choice: Choice): void {
    const { chosen } = certificates;
    if (choice !== "confirm") send({ answer: choice });
    else if (chosen && !pin.focusMissing()) {
      sent = { attempt: view.attempts, card: cardOf(chosen) };
      send({ answer: choice, certificate: chosen.id, ...pin.take(), attempt: view.attempts });
      refresh(true);
    }
  }

  function refreshForUser(): void {
    refresh(true);
    // The arrow keys go on through the list, so only a click moves the focus.
    if (!buttons.keys.pressed) pin.focusTrusted();
  }

  function drawButtons(chosen: Entry | undefined, isWorking: boolean): void {
    const [once, confirm, refuse] = [buttons.button("once"), buttons.button("confirm"), buttons.button("refuse")];
    if (!once || !confirm || !refuse) return;
    const furtherLook = furtherLookOf(view);
    const hasChoice = view.state === "choose" || view.state === "working" || Boolean(view.locked?.length);
    confirm.hidden = !hasChoice && furtherLook !== undefined;
    // A token that is unlocked for a signature goes on to sign, so its button must say that.
    const onlyLooks = chosen && chosen.subject === undefined && view.op !== "sign";
    confirm.textContent = onlyLooks ? t("readCertificates") : labels.confirm;
    once.hidden = furtherLook === undefined;
    once.textContent = furtherLook ?? "";
    once.className = confirm.hidden ? "primary" : "minor";
    const mayStop = Boolean(view.batch && (isWorking || view.batch.signed > 0));
    refuse.textContent = mayStop ? t("stop") : labels.refuse;
    buttons.offer((choice) =>
      choice === "refuse" ? mayStop || !isWorking : !isWorking && (choice !== "confirm" || chosen !== undefined),
    );
  }

  function refresh(byUser: boolean): void {
    const { chosen } = certificates;
    const isWorking = view.state === "working" || sent?.attempt === view.attempts;
    const isRetry = wasWorking && !isWorking;
    const isSameChoice = pinIsFor === (chosen?.id ?? "");
    if (!isSameChoice) {
      pin.reset();
      prefersTyping = false;
    }
    const maySwitch = Boolean(chosen?.pin?.pad && chosen.pin.mayType);
    const usesPad = chosen?.pin?.pad === true && !(maySwitch && prefersTyping);
    certificateTerm.hidden = certificates.element.hidden = !certificates.element.hasChildNodes();
    certificates.setLocked(isWorking);
    if (view.batch) batch?.update(view.batch, isWorking);
    // A small screen then has room for both the progress and the button that stops it.
    parent.classList.toggle("signing-batch", Boolean(view.batch) && isWorking);
    pin.show(usesPad ? undefined : chosen?.pin, isWorking);
    padSwitch.hidden = !maySwitch;
    padSwitch.disabled = isWorking;
    padSwitch.textContent = t(usesPad ? "typeInstead" : "padInstead");
    // What went wrong with one card is not said of another.
    const retry = !sent || sent.card === cardOf(chosen) ? retryOf(view, chosen) : "";
    const obstacle = obstacleOf(view, leftOut.update(view));
    const isBad = Boolean(retry || (obstacle && view.problem && !view.noCard));
    say(status, sentences(obstacle, retry, nextStepOf(view, chosen, usesPad)), isBad);
    parent.classList.toggle("stalled", view.state === "waiting");
    say(tries, triesOf(chosen), chosen?.pin?.triesLeft === 1);
    drawButtons(chosen, isWorking);
    // A click that is on its way must not confirm something else, or land on a button that has moved under it.
    const now = JSON.stringify([chosen?.id, furtherLookOf(view), tries.textContent, buttons.element.offsetTop]);
    if (now !== meaning || isRetry) buttons.rearm(byUser || isRetry);
    if (isRetry && pin.element.hidden) facts.focus();
    else if (isRetry && isSameChoice) pin.focusTrusted();
    [pinIsFor, meaning, wasWorking] = [chosen?.id ?? "", now, isWorking];
  }

  return (next: IdentityView): void => {
    view = next;
    certificates.update([...next.certificates, ...(next.locked ?? [])]);
    refresh(false);
  };
}

/** Returns what to show for an outcome that is a card's failure, or nothing for any other outcome. */
export function drawFailure(outcome: string): HTMLElement[] | undefined {
  const problem = PROBLEMS.find((code) => code === outcome);
  return problem && [element("h1", "", t("failed")), Object.assign(element("p", "bad", t(problem)), { id: "failure" })];
}
