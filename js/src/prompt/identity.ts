// The question whether to sign in, show a certificate or sign, with the choice of a certificate and its PIN.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import promptMessages from "../i18n/catalogue/prompt.json";
import { translator } from "../i18n/index.ts";
import { CertificateList } from "./certificate-list.ts";
import { guardedButtons } from "./guard.ts";
import { type Answer, type Certificate, type Choice, type IdentityView, PROBLEMS } from "./messages.ts";
import { PinField } from "./pin-field.ts";

const t = translator(messages);
const common = translator(promptMessages);

/** Says what is going on, or what the user must do next. */
function statusOf({ state, problem, retry }: IdentityView, chosen: Certificate | undefined): string {
  if (state !== "choose" && state !== "working") return t(problem ?? state);
  const pad = chosen?.pin?.pad && t(state === "working" ? "padNow" : "padNext");
  const sentences = [retry && t(retry), pad, chosen?.touch && t("touch")].filter(Boolean);
  return sentences.length === 0 && state === "working" ? t("working") : sentences.join(" ");
}

function triesOf(chosen: Certificate | undefined): string {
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
  let sentAttempt: number | undefined;
  let [pinIsFor, meaning, wasWorking] = ["", "", false];
  const origin = Object.assign(element("bdi", "", view.origin), { id: "origin", dir: "ltr" });
  const certificates = new CertificateList(() => refresh(true));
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
    confirm: t(`${view.op}Button`),
    block: common("block"),
  };
  const buttons = guardedButtons(answer, labels, (choice) =>
    choice === "confirm" && !pin.element.hidden ? pin.mayBeStray : buttons.keys.strayed,
  );
  const pin = new PinField(buttons.keys, "status tries", () => {
    if (!pin.isEmpty) buttons.button("confirm")?.click();
  });
  const notes = Object.assign(element("p", "quiet", t(view.op === "sign" ? "signWarning" : "siteGets")), {
    id: "notes",
  });
  parent.classList.add("identity");
  parent.append(element("h1", "", t(view.op)), facts, view.description ? drawDescription(view.description) : "");
  parent.append(notes, element("div", "entry", status, pin.element, tries), buttons.element);

  function answer(choice: Choice): void {
    const { chosen } = certificates;
    if (choice !== "confirm") send({ answer: choice });
    else if (!pin.element.hidden && pin.isEmpty) pin.focusForRetry();
    else if (chosen) {
      sentAttempt = view.attempts;
      send({ answer: choice, certificate: chosen.id, pin: pin.take(), attempt: view.attempts });
      refresh(true);
    }
  }

  function refresh(byUser: boolean): void {
    const { chosen } = certificates;
    const isWorking = view.state === "working" || sentAttempt === view.attempts;
    const isRetry = wasWorking && !isWorking;
    const isSameChoice = pinIsFor === (chosen?.id ?? "");
    if (!isSameChoice) {
      pin.clear();
      // The rest of a PIN that is being typed must not go to another card.
      pin.blur();
    }
    certificateTerm.hidden = certificates.element.hidden = view.certificates.length === 0;
    certificates.setLocked(isWorking);
    pin.element.hidden = !chosen?.pin || chosen.pin.pad === true;
    pin.setLocked(isWorking);
    say(status, statusOf(view, chosen), Boolean(view.problem ?? view.retry));
    say(tries, triesOf(chosen), chosen?.pin?.triesLeft === 1);
    buttons.button("once")?.toggleAttribute("hidden", view.state !== "consent");
    buttons.button("confirm")?.toggleAttribute("hidden", view.state === "consent");
    buttons.offer((choice) => !isWorking && (choice !== "confirm" || chosen !== undefined));
    // A click that is on its way must not confirm something else, or land on a button that has moved under it.
    const now = JSON.stringify([chosen?.id, view.state === "consent", tries.textContent, buttons.element.offsetTop]);
    if (now !== meaning || isRetry) buttons.rearm(byUser || isRetry);
    if (isRetry && pin.element.hidden) facts.focus();
    else if (isRetry && isSameChoice) pin.focusForRetry();
    [pinIsFor, meaning, wasWorking] = [chosen?.id ?? "", now, isWorking];
  }

  return (next: IdentityView): void => {
    view = next;
    certificates.update(next.certificates);
    refresh(false);
  };
}

/** Returns what to show for an outcome that is a card's failure, or nothing for any other outcome. */
export function drawFailure(outcome: string): HTMLElement[] | undefined {
  const problem = PROBLEMS.find((code) => code === outcome);
  return problem && [element("h1", "", t("failed")), Object.assign(element("p", "bad", t(problem)), { id: "failure" })];
}
