// As much of the extension API as the worker's state machines use. Anything else does nothing.
import { load, settle } from "./load.js";

function event() {
  const listeners = new Set();
  return {
    addListener: (listener) => listeners.add(listener),
    removeListener: (listener) => listeners.delete(listener),
    async fire(...values) {
      for (const listener of [...listeners]) listener(...values);
      await settle();
    },
  };
}

function port(sender) {
  const made = { sender, got: [], open: true, onMessage: event(), onDisconnect: event() };
  made.postMessage = (message) => made.got.push(message);
  made.disconnect = () => Object.assign(made, { open: false });
  return made;
}

/** Makes up each member that is missing: an event, or a function that resolves with an empty object. */
const lenient = (members) =>
  new Proxy(members, {
    get(target, name) {
      if (name in target || name === "lastError") return target[name];
      target[name] = /^on[A-Z]/.test(name) ? event() : lenient(async () => ({}));
      return target[name];
    },
  });

/** Starts the worker in a browser whose one tab is in view, and shows https://a.example. */
export async function startWorker(t) {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const tab = { id: 7, windowId: 1, active: true, url: "https://a.example/" };
  const browser = { tab, programs: [], windows: [], now: 0 };
  t.mock.method(performance, "now", () => browser.now);
  globalThis.location = { protocol: "chrome-extension:" };
  Object.defineProperty(globalThis, "navigator", { value: { languages: ["en"] }, configurable: true });
  globalThis.chrome = lenient({
    runtime: lenient({
      connectNative: () => browser.programs[browser.programs.push(port()) - 1],
      getURL: (path) => path,
      getManifest: () => ({ version: "1" }),
    }),
    tabs: lenient({ get: async () => tab, query: async () => [], sendMessage: async () => new URL(tab.url).origin }),
    windows: lenient({
      getAll: async () => [{ id: 1, focused: true }],
      create: async (options) => browser.windows.push(options),
    }),
  });
  await load("extension/background.ts");
  /** The connections to the program that stand for pages. */
  browser.relays = () => browser.programs.filter(({ got }) => got[0]?.kind.endsWith("page"));
  browser.connect = async (sender = {}) => {
    const page = port({ origin: "https://a.example", frameId: 0, tab, ...sender });
    await chrome.runtime.onConnect.fire(page);
    return page;
  };
  browser.navigate = (url) => chrome.tabs.onUpdated.fire(Object.assign(tab, { url }).id, { status: "complete" });
  return browser;
}
