// Drives Firefox for the Go tests: one JSON request a line in, one JSON answer a line out.
import { createInterface } from "node:readline";
import puppeteer from "puppeteer-core";

const [executablePath, userDataDir] = process.argv.slice(2);
const browser = await puppeteer.launch({
  browser: "firefox",
  executablePath,
  userDataDir,
  // Otherwise the back/forward cache is off under automation.
  extraPrefsFirefox: { "fission.bfcacheInParent": true },
});
const tabs = [];
const actions = {
  newTab: async () => tabs.push(await browser.newPage()) - 1,
  navigate: async (tab, url) => void (await tabs[tab].goto(url)),
  evaluate: (tab, script) => tabs[tab].evaluate(script),
  closeTab: (tab) => tabs[tab].close(),
  installExtension: (_, folder) => browser.installExtension(folder),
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
