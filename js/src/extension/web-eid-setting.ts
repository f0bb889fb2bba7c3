// Registers the script that answers web-eid.js while the user or the policy wants it. The manifest does not list that
// script, so that it costs other users' pages nothing.

import { HOST_NAME } from "./native.ts";

export interface WebEidSetting {
  on: boolean;
  byPolicy: boolean;
  /** Why the user's choice could not be read or stored. */
  problem?: string;
}

const SCRIPT: chrome.scripting.RegisteredContentScript = {
  id: "web-eid",
  js: ["web-eid.js"],
  matches: ["*://*/*"],
  runAt: "document_start",
  world: "MAIN",
};

async function register(wanted: boolean): Promise<void> {
  const ids = [SCRIPT.id];
  const registered = (await chrome.scripting.getRegisteredContentScripts({ ids })).length > 0;
  if (wanted && !registered) await chrome.scripting.registerContentScripts([SCRIPT]);
  if (registered && !wanted) await chrome.scripting.unregisterContentScripts({ ids });
}

/**
 * Asks the program for the setting, which `on` changes first, and applies it. If the program is missing or too old, it
 * changes nothing and resolves with undefined. The lock keeps the popup and the worker from registering at once.
 */
export const followWebEidSetting = async (on?: boolean): Promise<WebEidSetting | undefined> =>
  await navigator.locks.request(SCRIPT.id, async () => {
    const message = { version: 1, kind: "web-eid", on };
    const setting = await chrome.runtime.sendNativeMessage(HOST_NAME, message).catch(() => undefined);
    if (typeof setting?.on !== "boolean") return undefined;
    await register(setting.on);
    return setting as WebEidSetting;
  });
