// With cardbridge, Poppler's pdfsig and NSS's certutil on PATH, run: node --test examples/sign-pdf/sign-pdf.test.mjs
// CHROME names the browser, if it is not /usr/bin/chromium.
import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { PDF } from "@libpdf/core";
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

const contract = join(folder, "Contract.pdf");
const blank = PDF.create();
blank.addPage();
writeFileSync(contract, await blank.save());

async function chooseAndSign() {
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000); // the server bundles the PDF library for each visit
  await page.evaluateOnNewDocument(host.polyfill);
  await page.goto(origin);
  await (await page.$("#chooser")).uploadFile(contract);
  await page.locator("#sign:enabled").click();
  await page.waitForSelector("fieldset:enabled output:not(:empty)");
  return { page, status: await page.$eval(".status", (status) => status.textContent) };
}

test("pdfsig verifies the signed PDF", async () => {
  await host.answerPrompts({ pin: "123456" });
  const { page, status } = await chooseAndSign();
  assert.equal(status, "Signed");
  const pdf = await page.$eval("li a", async ({ href }) => (await (await fetch(href)).bytes()).toBase64());
  const report = pdfsig(Buffer.from(pdf, "base64"));
  assert.match(report, /Common Name: Test card: signature/);
  assert.match(report, /Total document signed/);
  assert.match(report, /Signature is Valid/);
  assert.match(report, /Certificate is Trusted/);
});

test("the user is told what is to be signed, and may refuse", async () => {
  let shown;
  await host.answerPrompts(({ operation, description }) => {
    shown = description;
    return operation === "getSigningCertificate" ? {} : "refuse";
  });
  assert.match((await chooseAndSign()).status, /^Not signed: .*\[cardbridge:refused\]/);
  assert.equal(shown, "Contract.pdf");
});
