// Reloads the extension when another version waits and no page would lose its work. It runs no timer: it looks when
// the browser announces an update, when a page leaves or lets go of a card, and when the program stops.

import { HOST_NAME } from "./native.ts";
import { noteDownloaded, waitingVersion } from "./waiting-version.ts";

/** One entry for each page that has a connection to the program. */
const holders = new Set<object>();
let applying = false;

/** Resolves with true once the program is idle or gone, and with false if it is too old to say. */
const programIsIdle = (): Promise<boolean> =>
  new Promise((resolve) => {
    // A port, unlike a single message, keeps this worker alive while it waits.
    const port = chrome.runtime.connectNative(HOST_NAME);
    port.onMessage.addListener(({ error }: { error?: unknown }) => {
      port.disconnect();
      resolve(!error);
    });
    port.onDisconnect.addListener(() => {
      void chrome.runtime.lastError; // reading it keeps the browser from logging it
      resolve(true);
    });
    port.postMessage({ version: 1, kind: "await-idle" });
  });

export async function applyUpdateWhenIdle(): Promise<void> {
  if (!(await waitingVersion()) || applying) return;
  applying = true;
  const idle = (await programIsIdle()) || holders.size === 0;
  applying = false;
  // The folder may have changed again during a long wait.
  if (idle && (await waitingVersion())) chrome.runtime.reload();
}

/** Registers a page, until the function that it returns is called. */
export function holdOffUpdate(): () => void {
  const holder = {};
  holders.add(holder);
  return () => {
    if (holders.delete(holder)) applyUpdateWhenIdle();
  };
}

// Without this listener Firefox would update at once, and Chromium not while any page is connected.
chrome.runtime.onUpdateAvailable.addListener(({ version }) => noteDownloaded(version).then(applyUpdateWhenIdle));
