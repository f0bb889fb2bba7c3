// Makes "this time" last while a tab stays on a site. The program ends one-time grants soon after a site's last
// connection, and the site's next page may not call the API for a long while, or at all. So an idle connection stands
// in for that page. Nothing here runs for a tab that was never admitted.

import { PROTOCOL_VERSION } from "../polyfill/wire.ts";
import { HOST_NAME, opening } from "./native.ts";
import { holdOffUpdate } from "./self-update.ts";

/** How long the program keeps the grants without a connection. A tab that comes back in time still has them. */
const GRACE_MS = 10_000;

/** Has an entry for each tab and origin that is being followed. */
const followed = new Set<string>();

/** The content script answers this, so the extension needs no permission to read tabs. */
const originIn = (tabId: number): Promise<unknown> =>
  chrome.tabs.sendMessage(tabId, "origin", { frameId: 0 }).catch(() => undefined);

/** Call this when a page that was admitted, to access of any kind, has gone. */
export function stayWhileOnSite(tabId: number, origin: string, isPrivate: boolean): void {
  const key = `${tabId} ${origin}`;
  if (followed.has(key)) return;
  followed.add(key);
  let program: chrome.runtime.Port | undefined;
  let giveUp: ReturnType<typeof setTimeout> | undefined;
  let checks = 0;
  const allowUpdate = holdOffUpdate();

  const release = () => {
    program?.disconnect();
    program = undefined;
  };
  const stop = () => {
    checks++;
    release();
    clearTimeout(giveUp);
    followed.delete(key);
    chrome.tabs.onUpdated.removeListener(onUpdated);
    chrome.tabs.onRemoved.removeListener(onRemoved);
    allowUpdate();
  };
  const hold = () => {
    program = chrome.runtime.connectNative(HOST_NAME);
    // The grants went with the program, so there is no reason to start it again.
    program.onDisconnect.addListener(() => {
      void chrome.runtime.lastError; // reading it keeps the browser from logging it
      stop();
    });
    program.postMessage(opening("page", isPrivate, origin));
    program.postMessage({ op: "hello", version: PROTOCOL_VERSION });
  };
  const check = async () => {
    const number = ++checks;
    const shown = await originIn(tabId);
    if (number !== checks) return;
    if (shown === origin) {
      clearTimeout(giveUp);
      giveUp = undefined;
      if (!program) hold();
    } else {
      release();
      giveUp ??= setTimeout(stop, GRACE_MS);
    }
  };
  const onUpdated = (id: number, change: { status?: string; discarded?: boolean }) => {
    if (id === tabId && (change.status || change.discarded)) check();
  };
  const onRemoved = (id: number) => id === tabId && stop();
  chrome.tabs.onUpdated.addListener(onUpdated);
  chrome.tabs.onRemoved.addListener(onRemoved);
  check();
}
