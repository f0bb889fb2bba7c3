// Starts Chromium for a test file that Node runs, and closes it after that file's tests.
import { after } from "node:test";
import puppeteer from "puppeteer-core";

export async function startChromium() {
  const browser = await puppeteer.launch({
    executablePath: "/usr/bin/chromium",
    args: process.getuid() === 0 ? ["--no-sandbox"] : [],
  });
  after(() => browser.close());
  return browser;
}
