// Drives a Firefox whose windows are all private, and presses keys in it. It speaks as firefox.js does.
import { createInterface } from "node:readline";
import puppeteer from "puppeteer-core";

const [executablePath, userDataDir] = process.argv.slice(2);
const browser = await puppeteer.launch({
  browser: "firefox",
  executablePath,
  userDataDir,
  extraPrefsFirefox: { "browser.privatebrowsing.autostart": true },
});
const tabs = [];
const actions = {
  newTab: async () => tabs.push(await browser.newPage()) - 1,
  navigate: async (tab, url) => void (await tabs[tab].goto(url)),
  evaluate: (tab, script) => tabs[tab].evaluate(script),
  closeTab: (tab) => tabs[tab].close(),
  press: async (tab, keys) => {
    for (const key of keys) await tabs[tab].keyboard.press({ "\t": "Tab", "\r": "Enter" }[key] ?? key);
  },
  installExtension: (_, path) =>
    browser.connection.send("webExtension.install", {
      extensionData: { type: "path", path },
      "moz:allowPrivateBrowsing": true,
    }),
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
