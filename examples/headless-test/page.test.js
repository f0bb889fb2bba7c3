// With cardbridge on PATH, run: node --test examples/headless-test/page.test.js
// CHROME names the browser, if it is not /usr/bin/chromium.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { startHost } from "cardbridge/testing";
import * as esbuild from "esbuild";
import puppeteer from "puppeteer-core";

// esbuild serves the folder, with page.js bundled. Your own development server would do as well.
const folder = fileURLToPath(new URL(".", import.meta.url));
const site = await esbuild.context({
  absWorkingDir: folder,
  entryPoints: ["page.js"],
  bundle: true,
  outdir: "built",
  write: false,
});
after(() => site.dispose());
const origin = `http://127.0.0.1:${(await site.serve({ servedir: folder, host: "127.0.0.1", port: 0 })).port}`;

const browser = await puppeteer.launch({
  executablePath: process.env.CHROME ?? "/usr/bin/chromium",
  args: process.getuid?.() === 0 ? ["--no-sandbox"] : [], // its sandbox refuses root
});
after(() => browser.close());

async function insert(t, card) {
  const host = await startHost({ allow: [origin], readers: ["generic"] });
  t.after(() => host.stop());
  await host.readers[0].insert(card);
  return host;
}

async function clickRead(host) {
  const page = await browser.newPage();
  await page.evaluateOnNewDocument(host.polyfill);
  await page.goto(`${origin}/page.html`);
  await page.click("button");
  const output = await page.waitForSelector("output:not(:empty)");
  return output.evaluate((element) => element.textContent);
}

test("shows the UID", async (t) => {
  const host = await insert(t, "mifare-1k");
  assert.equal(await clickRead(host), "UID 20226E03");
  assert.deepEqual(await host.readers[0].apdus(), [{ command: "FFCA000000", response: "20226E039000" }]);
});

test("says when a card has none", async (t) => {
  const host = await insert(t, () => "6A 81");
  assert.equal(await clickRead(host), "The card answered 6A81: function not supported.");
});

test("says when the card is pulled too soon", async (t) => {
  const host = await insert(t, "mifare-1k");
  await host.readers[0].queueFault({ kind: "pulled" });
  assert.equal(await clickRead(host), "removed-card");
});
