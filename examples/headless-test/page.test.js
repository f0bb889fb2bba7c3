// With cardbridge on PATH, run: node --test examples/headless-test/page.test.js
// CHROME names the browser, if it is not /usr/bin/chromium.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { startHost } from "cardbridge/testing";
import puppeteer from "puppeteer-core";

const html = readFileSync(new URL("page.html", import.meta.url));
const site = createServer((_, response) => response.end(html)).unref();
await once(site.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${site.address().port}`;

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
  await page.goto(origin);
  await page.click("button");
  const output = await page.waitForSelector("output:not(:empty)");
  return output.evaluate((element) => element.textContent);
}

test("shows the UID", async (t) => {
  const host = await insert(t, "mifare-1k");
  assert.equal(await clickRead(host), "UID 20226e03");
  assert.deepEqual(await host.readers[0].apdus(), [{ command: "FFCA000000", response: "20226E039000" }]);
});

test("says when a card has none", async (t) => {
  const host = await insert(t, () => "6A 81");
  assert.equal(await clickRead(host), "This card gives no UID (6a81)");
});

test("says when the card is pulled too soon", async (t) => {
  const host = await insert(t, "mifare-1k");
  await host.readers[0].queueFault({ kind: "pulled" });
  assert.equal(await clickRead(host), "removed-card");
});
