// With cardbridge, Poppler's pdfsig and NSS's certutil on PATH, run: node --test examples/sign-pdf/sign-pdf.test.mjs
// CHROME names the browser, if it is not /usr/bin/chromium.
import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { startHost } from "cardbridge/testing";
import puppeteer from "puppeteer-core";

const host = await startHost({ readers: ["generic:piv-issued"] });
after(() => host.stop());

// pdfsig takes its trusted CAs from an NSS database.
const folder = mkdtempSync(join(tmpdir(), "sign-pdf-"));
after(() => rmSync(folder, { recursive: true }));
const database = `sql:${folder}`;
execFileSync("certutil", ["-N", "-d", database, "--empty-password"]);
execFileSync("certutil", ["-A", "-d", database, "-n", "Test CA", "-t", "C,C,C", "-a"], {
  input: await host.rootCertificate(),
});

function pdfsig(pdf) {
  const path = join(folder, "signed.pdf");
  writeFileSync(path, pdf);
  const { stdout, error } = spawnSync("pdfsig", ["-nssdir", database, path], { encoding: "utf8" });
  assert.ifError(error);
  return stdout;
}

const server = spawn(process.execPath, [join(import.meta.dirname, "../serve.js"), "sign-pdf", "0"], {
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

async function clickSign() {
  await page.goto(origin);
  await page.click("button");
  return (await page.waitForSelector("output:not(:empty)")).evaluate((output) => output.textContent);
}

test("pdfsig verifies the PDF, and notices a change", async () => {
  await host.answerPrompts({ pin: "123456" });
  assert.equal(await clickSign(), "Save the PDF");
  const pdf = await page.$eval("a", async ({ href }) => (await fetch(href)).text());
  const report = pdfsig(pdf);
  assert.match(report, /Common Name: Test card: signature/);
  assert.match(report, /Total document signed/);
  assert.match(report, /Signature is Valid/);
  assert.match(report, /Certificate is Trusted/);
  assert.match(pdfsig(pdf.replace("I agree.", "I argue.")), /Digest Mismatch/);
});

test("the user is told what is to be signed, and may refuse", async () => {
  let shown;
  await host.answerPrompts(({ operation, description }) => {
    shown = description;
    return operation === "sign" ? "refuse" : {};
  });
  assert.match(await clickSign(), /^Failed: .*\[cardbridge:refused\]/);
  assert.equal(shown, "A PDF that says: I agree.");
});
