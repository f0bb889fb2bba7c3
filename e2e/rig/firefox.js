// Drives Firefox for the Go tests. It reads one JSON request per line, and prints one JSON answer per line.
import { createInterface } from "node:readline";
import puppeteer from "puppeteer-core";

const [executablePath, userDataDir, windows] = process.argv.slice(2);
const isPrivate = windows === "private";
const browser = await puppeteer.launch({
  browser: "firefox",
  executablePath,
  userDataDir,
  args: ["--remote-allow-system-access"], // to reach the extension's own pages
  // Under automation the back/forward cache is off, unless bfcacheInParent is set.
  extraPrefsFirefox: isPrivate ? { "browser.privatebrowsing.autostart": true } : { "fission.bfcacheInParent": true },
});
const tabs = [];
/** Firefox waits for the tab in front to be hidden, and fails if that closes meanwhile, as a finished prompt does. */
const changeFrontTab = (change) =>
  change().catch((error) => (/DiscardedBrowsingContext|AbortError/.test(error) ? change() : Promise.reject(error)));
const actions = {
  newTab: async () => tabs.push(await changeFrontTab(() => browser.newPage())) - 1,
  promptWindows: async () => {
    // Puppeteer misses the address of a window that an extension opens, so this asks the browser.
    const { result } = await browser.connection.send("browsingContext.getTree", {});
    const ids = result.contexts.filter(({ url }) => url.includes("/prompt.html#")).map(({ context }) => context);
    const open = (await browser.pages()).filter((page) => ids.includes(page.mainFrame()._id));
    return open.map((page) => (tabs.includes(page) ? tabs.indexOf(page) : tabs.push(page) - 1)).join(" ");
  },
  bringToFront: (tab) => changeFrontTab(() => tabs[tab].bringToFront()),
  navigate: async (tab, url) => void (await tabs[tab].goto(url)),
  evaluate: (tab, script) => tabs[tab].evaluate(script),
  closeTab: (tab) => tabs[tab].close(),
  press: async (tab, keys) => {
    for (const key of keys) await tabs[tab].keyboard.press({ "\t": "Tab", "\r": "Enter" }[key] ?? key);
  },
  // Puppeteer's own method cannot allow an extension in private windows.
  installExtension: (_, path) =>
    isPrivate
      ? browser.connection.send("webExtension.install", {
          extensionData: { type: "path", path },
          "moz:allowPrivateBrowsing": true,
        })
      : browser.installExtension(path),
};
for await (const line of createInterface({ input: process.stdin })) {
  const { action, tab, argument } = JSON.parse(line);
  const answer = await actions[action](tab, argument).then(
    (value) => ({ value: String(value) }),
    (error) => ({ error: String(error) }),
  );
  console.log(`answer ${JSON.stringify(answer)}`);
}
await browser.close();
