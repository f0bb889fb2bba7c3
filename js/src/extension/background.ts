// Joins each page to a relay of its own, so that whichever of the two goes takes the other along.
// An open native port also keeps this worker alive through a long wait.

import { type Failure, noService } from "../polyfill/wire.ts";
import { HOST_NAME, opening, TOO_OLD_FOR_PRIVATE, unreachable } from "./native.ts";
import { refundStart, takeStart } from "./pace.ts";

/** Each costs a process, and needs no consent yet. */
const MAX_RELAYS_FOR_A_TAB = 16;

const relays = new Map<number | undefined, number>();

/** Why the last relay did not start. A page that hears this goes on to its WebSocket. */
let startFailure: Failure | undefined;

const TOO_OFTEN: Failure = {
  code: "SCARD_E_SERVER_TOO_BUSY",
  message: "This tab has called on cardbridge too often without being let in. Try again in a second.",
};

/** The origin comes from the browser's record, never from the page. */
function originOf({ origin, frameId, tab }: chrome.runtime.MessageSender): string | undefined {
  // The content script has checked every ancestor. The top one is checked again where the browser tells it.
  const embedded = frameId !== 0 && tab?.url !== undefined && new URL(tab.url).origin !== origin;
  return embedded ? undefined : origin;
}

/** Firefox puts the cause on the port, and Chromium in lastError. */
const causeOf = (port: chrome.runtime.Port & { error?: Error }): string | undefined =>
  port.error?.message ?? chrome.runtime.lastError?.message;

// The page's polyfill closes the port when it has read this.
const dismiss = (page: chrome.runtime.Port, error: Failure): void => page.postMessage({ error });

/** An older program does not know that a private opening is a page's, so its errors are not fit for one. */
function forPrivatePage(error: Failure): Failure {
  if (error.code === "BAD_REQUEST") return TOO_OLD_FOR_PRIVATE;
  if (error.code !== "SCARD_E_NO_SERVICE") return error;
  return noService("The cardbridge program could not start. The extension's popup says why.");
}

function relay(page: chrome.runtime.Port, origin: string, onEnd: () => void): void {
  const program = chrome.runtime.connectNative(HOST_NAME);
  const isPrivate = page.sender?.tab?.incognito === true;
  let answered = false;
  let admitted = false;
  let open = true;
  const end = (afterwards: () => void) => {
    if (!open) return;
    open = false;
    onEnd();
    afterwards();
  };
  program.onMessage.addListener((reply) => {
    if (isPrivate && !answered && reply.error) reply.error = forPrivatePage(reply.error);
    answered = true;
    startFailure = undefined;
    if (!admitted && reply.context) {
      admitted = true;
      refundStart(page.sender?.tab?.id);
    }
    if (open) page.postMessage(reply);
  });
  program.onDisconnect.addListener(() => {
    const cause = causeOf(program);
    end(() => {
      if (answered) return dismiss(page, noService("The cardbridge program has stopped."));
      startFailure = noService(unreachable(cause), "host-not-installed");
      dismiss(page, startFailure);
    });
  });
  page.onMessage.addListener((request) => open && program.postMessage(request));
  page.onDisconnect.addListener(() => {
    causeOf(page);
    end(() => program.disconnect());
  });
  program.postMessage(opening("page", isPrivate, origin));
}

const admit = (page: chrome.runtime.Port) => {
  const origin = page.sender && originOf(page.sender);
  const tab = page.sender?.tab?.id;
  const count = (change: number) => {
    const now = (relays.get(tab) ?? 0) + change;
    if (now > 0) relays.set(tab, now);
    else relays.delete(tab);
  };
  if (!origin) return dismiss(page, { code: "SECURITY", message: "Smart cards are closed to cross-origin frames." });
  if (relays.get(tab) === MAX_RELAYS_FOR_A_TAB) {
    return dismiss(page, {
      code: "SCARD_E_SERVER_TOO_BUSY",
      message: `Only ${MAX_RELAYS_FOR_A_TAB} frames of a tab may use smart cards.`,
    });
  }
  if (!takeStart(tab)) return dismiss(page, startFailure ?? TOO_OFTEN);
  count(+1);
  relay(page, origin, () => count(-1));
};

chrome.runtime.onConnect.addListener(admit);

// Isolated web apps get no content script. The manifest names those that may connect by themselves.
chrome.runtime.onConnectExternal.addListener((caller) =>
  caller.sender?.origin?.startsWith("isolated-app://") && !caller.sender.id ? admit(caller) : caller.disconnect(),
);
