// Connects each page to a relay process of its own, and closes each side when the other closes. An open native port
// also keeps this worker alive during a long wait.

import "./first-run.ts";
import { type Failure, noService } from "../polyfill/wire.ts";
import { trackPage } from "./indicator.ts";
import { HOST_NAME, opening, TOO_OLD_FOR_PRIVATE, unreachable } from "./native.ts";
import { stayWhileOnSite } from "./presence.ts";
import { handlePromptSignal, isPromptSignal } from "./prompt-window.ts";
import { refundStart, takeStart } from "./rate-limit.ts";
import { applyUpdateWhenIdle, holdOffUpdate } from "./self-update.ts";
import { followWebEidSetting } from "./web-eid-setting.ts";

/** Each relay is a process, and a page can start one before it has any permission. */
const MAX_RELAYS_FOR_A_TAB = 16;

const relays = new Map<number | undefined, number>();

/** Why the last relay did not start. A page that gets this error falls back to its WebSocket. */
let startFailure: Failure | undefined;

const TOO_OFTEN: Failure = {
  code: "SCARD_E_SERVER_TOO_BUSY",
  message: "This tab has called on cardbridge too often without being let in. Try again in a second.",
};

/** The origin comes from the browser's record, never from the page. */
function originOf({ origin, frameId, tab }: chrome.runtime.MessageSender): string | undefined {
  // The content script has checked every ancestor frame. Check the top one again if the browser gives its URL.
  const embedded = frameId !== 0 && tab?.url !== undefined && new URL(tab.url).origin !== origin;
  return embedded ? undefined : origin;
}

/** Firefox puts the cause on the port, and Chromium in lastError. */
const causeOf = (port: chrome.runtime.Port & { error?: Error }): string | undefined =>
  port.error?.message ?? chrome.runtime.lastError?.message;

// Sends a page a fatal error. Its polyfill closes the port after reading it.
const sendFatalError = (page: chrome.runtime.Port, error: Failure): void => page.postMessage({ error });

/**
 * Rewrites a private page's first error. An older program does not recognise "private-page" as a page, so its error
 * may contain details, such as paths, that are meant only for the popup.
 */
function forPrivatePage(error: Failure): Failure {
  if (error.code === "BAD_REQUEST") return TOO_OLD_FOR_PRIVATE;
  if (error.code !== "SCARD_E_NO_SERVICE") return error;
  return noService("The cardbridge program could not start. The extension's popup says why.");
}

function relay(page: chrome.runtime.Port, origin: string, onEnd: () => void): void {
  const program = chrome.runtime.connectNative(HOST_NAME);
  const tab = page.sender?.tab;
  const isPrivate = tab?.incognito === true;
  const tracked = trackPage(tab?.id);
  const allowUpdate = holdOffUpdate();
  let answered = false;
  let admitted = false;
  const life = new AbortController();
  const end = (afterwards: () => void) => {
    if (life.signal.aborted) return;
    life.abort();
    tracked.end();
    onEnd();
    afterwards();
    allowUpdate();
  };
  program.onMessage.addListener((reply) => {
    // An older program does not signal this, and admits a page only by giving it a context.
    if (!admitted && (reply.prompt === "admitted" || reply.context)) {
      admitted = true;
      refundStart(tab?.id);
    }
    if (isPromptSignal(reply)) return handlePromptSignal(reply, tab, program, life.signal);
    if (isPrivate && !answered && reply.error) reply.error = forPrivatePage(reply.error);
    answered = true;
    startFailure = undefined;
    if (!life.signal.aborted) page.postMessage(reply);
  });
  program.onDisconnect.addListener(() => {
    const cause = causeOf(program);
    end(() => {
      if (answered) return sendFatalError(page, noService("The cardbridge program has stopped."));
      startFailure = noService(unreachable(cause), "host-not-installed");
      sendFatalError(page, startFailure);
    });
  });
  page.onMessage.addListener((request) => {
    if (life.signal.aborted || isPromptSignal(request)) return;
    program.postMessage(request);
    if (request?.op === "disconnect") applyUpdateWhenIdle();
  });
  page.onDisconnect.addListener(() => {
    causeOf(page);
    end(() => {
      program.disconnect();
      if (admitted && tab?.id !== undefined) stayWhileOnSite(tab.id, origin, isPrivate);
    });
  });
  program.postMessage({ ...opening("page", isPrivate, origin), ownPrompts: true, tag: tracked.tag });
}

const admit = (page: chrome.runtime.Port) => {
  const origin = page.sender && originOf(page.sender);
  const tab = page.sender?.tab?.id;
  const count = (change: number) => {
    const now = (relays.get(tab) ?? 0) + change;
    if (now > 0) relays.set(tab, now);
    else relays.delete(tab);
  };
  if (!origin)
    return sendFatalError(page, { code: "SECURITY", message: "Smart cards are closed to cross-origin frames." });
  if (relays.get(tab) === MAX_RELAYS_FOR_A_TAB) {
    return sendFatalError(page, {
      code: "SCARD_E_SERVER_TOO_BUSY",
      message: `Only ${MAX_RELAYS_FOR_A_TAB} frames of a tab may use smart cards.`,
    });
  }
  if (!takeStart(tab)) return sendFatalError(page, startFailure ?? TOO_OFTEN);
  count(+1);
  relay(page, origin, () => count(-1));
};

chrome.runtime.onConnect.addListener(admit);

// The policy may have changed while the browser was closed, and an update drops the scripts that were registered.
chrome.runtime.onStartup.addListener(() => followWebEidSetting());
chrome.runtime.onInstalled.addListener(() => followWebEidSetting());

// Isolated web apps get no content script, so they connect directly. The manifest lists those that may.
chrome.runtime.onConnectExternal.addListener((caller) =>
  caller.sender?.origin?.startsWith("isolated-app://") && !caller.sender.id ? admit(caller) : caller.disconnect(),
);
