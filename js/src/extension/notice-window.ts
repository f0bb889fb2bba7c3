// Opens and closes the small window that says which page keeps others from a card.

import type { WatchedReader } from "./watch.ts";

let shownFor = new Set<string | undefined>();
let windowId: Promise<number | undefined> = Promise.resolve(undefined);

async function close(id: number | undefined): Promise<undefined> {
  if (id !== undefined) await chrome.windows.remove(id).catch(() => undefined); // the user may have closed it
  return undefined;
}

async function open(): Promise<number | undefined> {
  const url = chrome.runtime.getURL("notice.html");
  // It must not take the focus, because the user may be typing a PIN.
  const opened = await chrome.windows.create({ url, type: "popup", focused: false, width: 440, height: 380 });
  return opened?.id;
}

/** Keeps the window open while a page blocks one of these readers. Once the user closes it, only another page opens it. */
export function showNotice(blocked: WatchedReader[]): void {
  const pages = blocked.flatMap(({ clients }) => clients.filter(({ inTheWay }) => inTheWay).map(({ page }) => page));
  if (pages.some((page) => !shownFor.has(page))) {
    windowId = windowId
      .then(close)
      .then(open)
      .catch(() => undefined);
  } else if (pages.length === 0) {
    windowId = windowId.then(close);
  }
  shownFor = new Set(pages);
}
