// Acts on the program's prompt signals for one page: it says when the page is in view, and opens the prompt's window.

type Tab = chrome.tabs.Tab;

/** The window starts at about the size of a prompt with one reader, and then fits itself to its content. */
const [WIDTH, HEIGHT] = [480, 500];
/** This keeps the asking window's address bar visible above the prompt. */
const BELOW_TOOLBAR = 80;

/** Headless browsers and some window managers never report that a window has the focus. */
let focusIsReported = false;

async function hasFocus(windowId: number): Promise<boolean> {
  const windows = await chrome.windows.getAll();
  focusIsReported ||= windows.some(({ focused }) => focused);
  const own = windows.find(({ id }) => id === windowId);
  if (!own) return true; // an isolated app's window, which the browser does not list
  return own.state !== "minimized" && (own.focused || !focusIsReported);
}

/** Gives the tab as it is now. An isolated app may have none that the extension can look at. */
const current = async (tab: Tab | undefined): Promise<Tab | undefined> =>
  tab?.id === undefined ? undefined : chrome.tabs.get(tab.id).catch(() => undefined);

async function isInView(asker: Tab | undefined): Promise<boolean> {
  const tab = await current(asker);
  return !tab || ((await hasFocus(tab.windowId)) && tab.active);
}

/** Calls `then` once the tab is in view, unless `ended` comes first. */
function whenInView(tab: Tab | undefined, ended: AbortSignal, then: () => void): void {
  const events = [chrome.tabs.onActivated, chrome.tabs.onAttached, chrome.windows.onFocusChanged];
  let waiting = true;
  const stop = () => {
    waiting = false;
    for (const event of events) event.removeListener(check);
    ended.removeEventListener("abort", stop);
  };
  const check = async () => {
    if (!(await isInView(tab)) || !waiting) return;
    stop();
    then();
  };
  for (const event of events) event.addListener(check);
  ended.addEventListener("abort", stop);
  check();
}

async function openWindow(asker: Tab | undefined, token: string): Promise<void> {
  const tab = await current(asker);
  const over = tab && (await chrome.windows.get(tab.windowId).catch(() => undefined));
  const options = {
    url: chrome.runtime.getURL(`prompt.html#${new URLSearchParams({ token, window: String(over?.id ?? "") })}`),
    type: "popup",
    width: WIDTH,
    height: HEIGHT,
    // If no window has the focus, the user may be typing in another program.
    focused: over?.focused ?? true,
    // Chromium loads no page of a "spanning" extension in a private window, so there the prompt's window is a normal
    // one. Neither its address nor its title names the site.
    incognito: asker?.incognito === true && location.protocol === "moz-extension:",
  } as const;
  const { left = 0, top = 0, width = WIDTH } = over ?? {};
  const place = over ? { left: left + Math.round((width - WIDTH) / 2), top: top + BELOW_TOOLBAR } : {};
  // Chromium refuses a place that is mostly off the screen.
  await chrome.windows.create({ ...options, ...place }).catch(() => chrome.windows.create(options));
}

/** Reports whether a message belongs to the exchange about prompts, in which a page has no part. */
export const isPromptSignal = (message: unknown): message is { prompt: unknown; token?: unknown } =>
  typeof message === "object" && message !== null && "prompt" in message;

/** `ended` is aborted when the page's port to the program closes. */
export function handlePromptSignal(
  { prompt, token }: { prompt: unknown; token?: unknown },
  tab: Tab | undefined,
  program: chrome.runtime.Port,
  ended: AbortSignal,
): void {
  if (ended.aborted) return;
  if (prompt === "awaitView") whenInView(tab, ended, () => program.postMessage({ prompt: "inView" }));
  if (prompt === "open" && typeof token === "string") openWindow(tab, token);
}
