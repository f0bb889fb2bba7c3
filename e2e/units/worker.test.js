import assert from "node:assert/strict";
import { test } from "node:test";
import { startWorker } from "./browser.js";
import { settle } from "./load.js";

const openOnes = (browser) => browser.relays().filter(({ open }) => open).length;

test("the origin is the browser's, and no signal passes between a page and the program", async (t) => {
  const browser = await startWorker(t);
  const page = await browser.connect();
  const [relay] = browser.relays();
  await page.onMessage.fire({ prompt: "inView" });
  await page.onMessage.fire({ op: "hello" });
  await relay.onMessage.fire({ prompt: "open", token: "secret" });
  await relay.onMessage.fire({ version: 1 });
  assert.deepEqual(
    relay.got.map(({ origin, op }) => origin ?? op),
    ["https://a.example", "hello"],
  );
  assert.deepEqual(page.got, [{ version: 1 }]);
  assert.match(browser.windows[0].url, /token=secret/);

  const frame = await browser.connect({ origin: "https://b.example", frameId: 3 });
  assert.deepEqual([frame.got[0].error.code, browser.relays().length], ["SECURITY", 1]);
});

test("a page can tell a program that has stopped from one that never started", async (t) => {
  const browser = await startWorker(t);
  const [early, late] = [await browser.connect(), await browser.connect()];
  await browser.relays()[1].onMessage.fire({ version: 1 });
  for (const relay of browser.relays()) await relay.onDisconnect.fire();
  assert.equal(early.got.at(-1).error.reason, "host-not-installed");
  assert.equal(late.got.at(-1).error.reason, "host-not-running");
});

test("a prompt waits until its tab is in view, and not beyond its page", async (t) => {
  const browser = await startWorker(t);
  const pages = [await browser.connect(), await browser.connect()];
  const signals = () => browser.relays().map(({ got }) => got.filter(({ prompt }) => prompt === "inView").length);
  browser.tab.active = false;
  for (const relay of browser.relays()) await relay.onMessage.fire({ prompt: "awaitView" });
  await chrome.tabs.onActivated.fire();
  assert.deepEqual(signals(), [0, 0]);
  await pages[1].onDisconnect.fire();
  browser.tab.active = true;
  await chrome.tabs.onActivated.fire();
  await chrome.windows.onFocusChanged.fire();
  assert.deepEqual(signals(), [1, 0]);
});

test("a tab has 16 relays at once, and starts 32 that are not admitted and then two a second", async (t) => {
  const browser = await startWorker(t);
  const pages = [];
  for (let count = 0; count < 17; count++) pages.push(await browser.connect());
  assert.match(pages[16].got[0].error.message, /Only 16 frames/);
  for (const page of pages.slice(0, 16)) await page.onDisconnect.fire();
  const startAndLeave = async (times) => {
    for (let count = 0; count < times; count++) await (await browser.connect()).onDisconnect.fire();
    return browser.relays().length;
  };
  assert.equal(await startAndLeave(30), 32);
  browser.now += 1000;
  assert.equal(await startAndLeave(30), 34);
});

for (const admission of [{ prompt: "admitted" }, { id: 1, context: "c" }]) {
  test(`a tab that stays on a site keeps its one-time grants after ${JSON.stringify(admission)}`, async (t) => {
    const browser = await startWorker(t);
    const page = await browser.connect();
    await browser.relays()[0].onMessage.fire(admission);
    await page.onDisconnect.fire();
    t.mock.timers.tick(3_600_000);
    assert.equal(openOnes(browser), 1);

    await browser.navigate("https://b.example/");
    assert.equal(openOnes(browser), 0);
    t.mock.timers.tick(9999);
    await browser.navigate("https://a.example/back");
    assert.equal(openOnes(browser), 1);

    await browser.navigate("https://b.example/");
    t.mock.timers.tick(10_000);
    await browser.navigate("https://a.example/late");
    assert.equal(openOnes(browser), 0);
  });
}

test("nothing stands in for a page that was never admitted", async (t) => {
  const browser = await startWorker(t);
  await (await browser.connect()).onDisconnect.fire();
  assert.equal(openOnes(browser), 0);
});

test("a downloaded version is applied only once the program is idle", async (t) => {
  const browser = await startWorker(t);
  const reload = t.mock.fn();
  Object.assign(chrome.runtime, { reload });
  chrome.storage.session.get = async () => ({ downloaded: "2" });
  await browser.connect();
  await chrome.runtime.onUpdateAvailable.fire({ version: "2" });
  t.mock.timers.tick(3_600_000);
  await settle();
  assert.equal(reload.mock.callCount(), 0);
  await browser.programs.find(({ got }) => got[0]?.kind === "await-idle").onMessage.fire({ release: "1" });
  assert.equal(reload.mock.callCount(), 1);
});
