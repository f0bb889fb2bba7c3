// With cardbridge on PATH, run: node --test examples/login/login.test.js
// CHROME names the browser, if it is not /usr/bin/chromium.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { startHost } from "cardbridge/testing";
import puppeteer from "puppeteer-core";

const host = await startHost({ readers: ["generic:piv-issued"] });
after(() => host.stop());
await host.answerPrompts({ pin: "123456" });

const folder = mkdtempSync(join(tmpdir(), "login-"));
after(() => rmSync(folder, { recursive: true }));
const roots = join(folder, "root.pem");
writeFileSync(roots, await host.rootCertificate());
const server = spawn(process.execPath, [join(import.meta.dirname, "server.js"), roots, "0"], {
  stdio: ["ignore", "pipe", "inherit"],
});
after(() => server.kill());
const [origin] = /http:\S+/.exec(await once(server.stdout, "data"));

const browser = await puppeteer.launch({
  executablePath: process.env.CHROME ?? "/usr/bin/chromium",
  args: process.getuid?.() === 0 ? ["--no-sandbox"] : [], // its sandbox refuses root
});
after(() => browser.close());
const page = await browser.newPage();
await page.evaluateOnNewDocument(host.polyfill);

/** Does something to the page, and returns what it says then. */
async function says(action) {
  await page.evaluate(() => document.querySelector("output")?.replaceChildren());
  await action();
  const output = await page.waitForSelector("output:not(:empty)");
  return output.evaluate((element) => element.value);
}

test("the session lasts from signing in to signing out", async () => {
  assert.equal(await says(() => page.goto(origin)), "Signed out");
  assert.equal(await says(() => page.click("#sign-in")), "Signed in as Test card: authentication");
  assert.equal(await says(() => page.reload()), "Signed in as Test card: authentication");
  assert.equal(await says(() => page.click("#sign-out")), "Signed out");
});

test("a token cannot be used again", async () => {
  await says(() => page.goto(origin));
  const sent = page.waitForRequest(`${origin}/login`);
  await says(() => page.click("#sign-in"));
  const login = (await sent).postData();
  const post = (path, body) =>
    page.evaluate(async (path, body) => (await fetch(path, { method: "POST", body })).text(), path, body);
  await says(() => page.click("#sign-out"));
  const challenge = await post("/challenge");
  assert.match(await post("/login", login), /has been used/);
  const renewed = JSON.stringify({ ...JSON.parse(login), challenge });
  const stranger = await fetch(`${origin}/login`, { method: "POST", headers: { origin }, body: renewed });
  assert.match(await stranger.text(), /has been used/, "a challenge holds only in the browser that got it");
  assert.match(await post("/login", renewed), /not signed for .* this challenge/);
  assert.equal(await says(() => page.reload()), "Signed out");
});

test("a card from another issuer is turned away", async (t) => {
  await host.readers[0].insert("piv");
  t.after(() => host.readers[0].insert("piv-issued"));
  await says(() => page.goto(origin));
  assert.match(await says(() => page.click("#sign-in")), /^Failed: The certificate is not trusted/);
  assert.equal(await says(() => page.reload()), "Signed out");
});

test("a double click signs in once, and cancelling another sign-in signs nobody out", async (t) => {
  t.after(() => host.answerPrompts({ pin: "123456" }));
  let challenges = 0;
  page.on("request", (request) => request.url().endsWith("/challenge") && challenges++);
  await says(() => page.goto(origin));
  const doubleClick = (button) => [button.click(), button.click()];
  assert.match(await says(() => page.$eval("#sign-in", doubleClick)), /^Signed in/);
  assert.equal(challenges, 1);
  await host.answerPrompts("refuse");
  assert.match(await says(() => page.click("#sign-in")), /^Failed/);
  assert.match(await says(() => page.reload()), /^Signed in/);
});

test("the terms are signed by whoever signed in, until the card is revoked", async () => {
  const card = await host.issueCard({ subject: { commonName: "First card", serialNumber: "1" } });
  await host.readers[0].insert(card);
  await says(() => page.goto(origin));
  assert.equal(await says(() => page.click("#sign-in")), "Signed in as First card");
  assert.equal(await says(() => page.click("#sign")), "Signed by First card");
  await host.readers[0].insert("piv-issued");
  assert.match(await says(() => page.click("#sign")), /the card that you signed in with/);
  await host.readers[0].insert(card);
  await card.revoke();
  assert.match(await says(() => page.click("#sign")), /has been revoked/);
  assert.match(await says(() => page.click("#sign-in")), /has been revoked/);
});
