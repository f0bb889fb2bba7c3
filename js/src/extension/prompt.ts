// The extension's prompt window. It has a native port of its own, so no message from a page can pass for its answer,
// and it does not depend on the background worker, which the browser may stop.

import { type Message, OVER } from "../prompt/messages.ts";
import { showPrompt } from "../prompt/show.ts";
import { HOST_NAME, promptOpening } from "./native.ts";

const given = new URLSearchParams(location.hash.slice(1));

/** Gives the focus back to the page, unless the user has moved on to another window. */
async function closeWindow(): Promise<void> {
  const asker = given.get("window");
  if (asker && document.hasFocus())
    await chrome.windows.update(Number(asker), { focused: true }).catch(() => undefined);
  // Removing the tab, and not its window, is also right if the browser has put the page among other tabs.
  const tab = await chrome.tabs.getCurrent();
  if (tab?.id !== undefined) await chrome.tabs.remove(tab.id);
}

/** Makes the window as high as its content. If the screen is too low for that, the content scrolls. */
async function fitWindow(): Promise<void> {
  const [{ id, height }, tab] = await Promise.all([chrome.windows.getCurrent(), chrome.tabs.getCurrent()]);
  if (id === undefined || !height || !tab?.height || !innerHeight) return;
  // The window's sizes do not grow with the page's zoom, and the content's do.
  const content = Math.ceil((document.body.offsetHeight * tab.height) / innerHeight);
  const wanted = Math.min(height - tab.height + content + 1, screen.availHeight);
  if (Math.abs(wanted - height) > 1) await chrome.windows.update(id, { height: wanted });
}

const program = chrome.runtime.connectNative(HOST_NAME);
const receive = showPrompt({ send: (answer) => program.postMessage(answer), close: closeWindow });
program.onMessage.addListener((message: Message) => receive(message));
program.onDisconnect.addListener(() => {
  void chrome.runtime.lastError; // reading it keeps the browser from logging it
  receive(OVER);
});
program.postMessage(promptOpening(given.get("token") ?? ""));

let fitting = Promise.resolve();
new ResizeObserver(() => {
  // One change at a time, since each starts from the size that the last one left. A closing window refuses them.
  if (document.querySelector("h1")) fitting = fitting.then(fitWindow).catch(() => undefined);
}).observe(document.body);
