// Opens and closes the notice that says which page keeps others from a card. It must not take the keyboard's focus,
// because the user may be typing a PIN.

import type { WatchedReader } from "./watch.ts";

let shownFor = new Set<string | undefined>();
let noticeTab: Promise<number | undefined> = Promise.resolve(undefined);

async function close(tabId: number | undefined): Promise<undefined> {
  if (tabId !== undefined) await chrome.tabs.remove(tabId).catch(() => undefined); // it may be closed already
  return undefined;
}

async function open(): Promise<number | undefined> {
  const url = chrome.runtime.getURL("notice.html");
  if (!url.startsWith("moz-extension:")) {
    const opened = await chrome.windows.create({ url, type: "popup", focused: false, width: 440, height: 380 });
    return opened?.tabs?.[0]?.id;
  }
  // Firefox gives the focus to every new window, so there the notice is a tab behind the user's own.
  const [current] = await chrome.tabs.query({ active: true, lastFocusedWindow: true });
  const beside = current ? { windowId: current.windowId, index: current.index + 1 } : {};
  const { id, windowId } = await chrome.tabs.create({ url, active: false, ...beside });
  await chrome.windows.update(windowId, { drawAttention: true });
  return id;
}

/** Keeps the notice open while a page blocks one of these readers. Once the user closes it, only another page opens it. */
export function showNotice(blocked: WatchedReader[]): void {
  const pages = blocked.flatMap(({ clients }) => clients.filter(({ inTheWay }) => inTheWay).map(({ page }) => page));
  if (pages.some((page) => !shownFor.has(page))) {
    noticeTab = noticeTab
      .then(close)
      .then(open)
      .catch(() => undefined);
  } else if (pages.length === 0) {
    noticeTab = noticeTab.then(close);
  }
  shownFor = new Set(pages);
}
