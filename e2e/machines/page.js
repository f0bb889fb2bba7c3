// Has one page reach a simulated card through the extension, on any system. It changes the user's own registration with
// the browser, so it is for a machine that is thrown away afterwards. CARDBRIDGE_BINARY is the program, and
// CHROME_BINARY the browser if that is not Chrome.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import puppeteer from "puppeteer-core";

const { CARDBRIDGE_BINARY: program, CHROME_BINARY: executablePath } = process.env;
const folder = mkdtempSync(join(tmpdir(), "cardbridge-"));
const [userDataDir, extension] = [join(folder, "profile"), join(folder, "extension")];
// Windows has one registration for all profiles.
execFileSync(program, ["install", ...(process.platform === "win32" ? [] : ["--user-data-dir", userDataDir])]);
execFileSync(program, ["extension", "--out", extension]);

const site = createServer((_, response) => response.end("<!doctype html><title>site</title>")).listen(0, "127.0.0.1");
await once(site, "listening");
const origin = `http://127.0.0.1:${site.address().port}`;
const host = spawn(program, ["serve", "--sim", "generic:piv", "--listen", "127.0.0.1:0", "--allow", origin]);
await once(host.stdout, "data");

const browser = await puppeteer.launch({
  ...(executablePath ? { executablePath } : { channel: "chrome" }),
  userDataDir,
  pipe: true,
  enableExtensions: true,
  args: process.getuid?.() === 0 ? ["--no-sandbox"] : [],
});
try {
  await browser.installExtension(extension);
  const page = await browser.newPage();
  // The content scripts are registered a moment after the extension has been installed.
  do await page.goto(origin);
  while (!(await page.evaluate(() => "smartCard" in navigator)));
  const status = await page.evaluate(async () => {
    const context = await navigator.smartCard.establishContext();
    const [reader] = await context.listReaders();
    const { connection } = await context.connect(reader, "shared", { preferredProtocols: ["t1"] });
    const response = new DataView(await connection.transmit(Uint8Array.of(0, 0xa4, 4, 0, 5, 0xa0, 0, 0, 3, 8, 0)));
    return response.getUint16(response.byteLength - 2).toString(16);
  });
  console.log("The card says", status);
  assert.equal(status, "9000");
} finally {
  await browser.close();
  host.kill();
  site.close();
}
