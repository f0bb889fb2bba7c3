// The kit's controls, tested from a page in Chromium.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { startHost, withHost } from "cardbridge/testing";
import { startChromium } from "../rig/node-chromium.js";

const recording = new URL("../../internal/recording/testdata/piv-v1.txt", import.meta.url);
const SELECT = "00A4040005A00000030800";

const site = createServer((_, response) => response.end("<!doctype html>")).unref();
await once(site.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${site.address().port}`;
const browser = await startChromium();

/** `send` connects if need be, and gives the response or the error's code. */
async function visit(host) {
  const page = await browser.newPage();
  await page.evaluateOnNewDocument(host.polyfill);
  await page.goto(origin);
  const names = () =>
    page.evaluate(async () => (await navigator.smartCard.establishContext()).listReaders()).catch((e) => e.message);
  const send = (command) =>
    page.evaluate(async (command) => {
      try {
        window.context ??= await navigator.smartCard.establishContext();
        const [reader] = await context.listReaders();
        window.card ??= await context.connect(reader, "shared", { preferredProtocols: ["t0", "t1"] });
        return new Uint8Array(await card.connection.transmit(Uint8Array.fromHex(command))).toHex().toUpperCase();
      } catch (error) {
        window.card = undefined;
        return error.responseCode ?? error.name;
      }
    }, command);
  return { page, names, send };
}

async function open(t, pair = "generic") {
  const host = await startHost({ allow: [origin], readers: [pair] });
  t.after(() => host.stop());
  return { host, reader: host.readers[0], ...(await visit(host)) };
}

test("a site is refused at once until it is allowed, however often it asked", () =>
  withHost({}, async (host) => {
    const { send } = await visit(host);
    for (let i = 0; i < 4; i++) assert.equal(await send(SELECT), "NotAllowedError");
    assert.ok((await host.log()).includes(`call host.allow("${origin}")`));
    await host.allow(`${origin}/`);
    assert.match(await send(SELECT), /^61.*9000$/);
  }));

test("readers come and go, and keep their cards", async (t) => {
  const { host, reader, names, send } = await open(t, "prox-du:mifare-1k");
  const second = await host.plug();
  assert.deepEqual(host.readers, [reader, second]);
  assert.deepEqual((await names()).sort(), [...reader.names, ...second.names].sort());
  await second.unplug();
  await reader.unplug();
  assert.deepEqual(await names(), []);
  await reader.plug();
  assert.equal(await send("FFCA000000"), "20226E039000");
  await reader.pull();
  assert.equal(await send("FFCA000000"), "removed-card");
  assert.equal(await send("FFCA000000"), "no-smartcard");
  assert.deepEqual(await second.apdus(), []);
});

test("a function answers in any form of bytes, up to the longest APDU", async (t) => {
  const { reader, send } = await open(t);
  const answers = ["0x01 90:00", [1, 0x90, 0], Buffer.from("00019000", "hex").subarray(1)];
  answers.push(Uint8Array.of(1, 0x90, 0).buffer, Promise.resolve("019000"));
  await reader.insert((apdu) => answers.shift() ?? apdu);
  while (answers.length > 0) assert.equal(await send("00010000"), "019000");
  const longest = `0001000000FFFF${"AB".repeat(0xffff)}0000`;
  assert.equal(await send(longest), longest);
});

test("a card object has its ATR, and is reset before its next command", async (t) => {
  const { reader, send, page } = await open(t);
  await reader.insert({
    atr: "3B 00",
    count: 7,
    transmit() {
      return [++this.count, 0x90, 0];
    },
    async reset() {
      await reader.apdus();
      this.count = 0;
    },
  });
  assert.deepEqual([await send("00010000"), await send("00010000")], ["019000", "029000"]);
  assert.equal(await page.evaluate(() => card.activeProtocol), "t0");
  await page.evaluate(() => card.connection.disconnect("reset").then(() => delete window.card));
  assert.equal(await send("00010000"), "019000");
});

test("a card that never answers can be pulled, and does not hold up stop()", async (t) => {
  const { host, reader, send } = await open(t);
  const hang = (then) => reader.insert(() => then().then(() => new Promise(() => {})));
  await hang(() => reader.pull());
  assert.equal(await send("00010000"), "removed-card");
  await hang(() => host.stop());
  assert.doesNotMatch(await send("00010000"), /9000/);
  await host.stop();
  assert.equal((await reader.apdus())[0].error, "SCARD_W_REMOVED_CARD");
});

test("faults apply to the next commands in turn, or to all", async (t) => {
  const { reader, send } = await open(t);
  let seen = 0;
  await reader.insert(() => [++seen, 0x90, 0]);
  for (const fault of [{}, { kind: "failed" }, { kind: "mute" }, { delay: 150 }]) await reader.queueFault(fault);
  for (const want of ["019000", "not-transacted", "unresponsive-card"]) assert.equal(await send("00010000"), want);
  const started = performance.now();
  assert.equal(await send("00010000"), "029000");
  assert.ok(performance.now() - started >= 150);

  await reader.setFault({ kind: "failed" });
  for (let i = 0; i < 2; i++) assert.equal(await send("00010000"), "not-transacted");
  await reader.setFault();
  await reader.queueFault({ kind: "pulled" });
  for (const want of ["removed-card", "no-smartcard"]) assert.equal(await send("00010000"), want);
  assert.equal(seen, 3);
  const apdus = await reader.apdus();
  assert.deepEqual(apdus[1], { command: "00010000", response: "", error: "SCARD_E_NOT_TRANSACTED" });
  assert.equal(apdus.length, 7);
});

test("what a card function throws comes out of stop(), without the PIN", async (t) => {
  const { host, reader, send } = await open(t);
  const cause = new Error("no such applet");
  await reader.insert(() => Promise.reject(cause));
  assert.equal(await send("0020008002ABCD"), "not-transacted");
  await assert.rejects(host.stop(), {
    message: "The test's card failed at the command 00200080…: no such applet",
    cause,
  });
});

test("withHost tells both the card's problem and the test's", () =>
  assert.rejects(
    withHost({ allow: [origin] }, async (host) => {
      await host.readers[0].insert(() => undefined);
      throw new Error(await (await visit(host)).send(SELECT));
    }),
    { message: /Its response must be a Uint8Array.*not undefined.\nnot-transacted/ },
  ));

test("a recording replays with any PIN, and a difference comes out of stop()", async (t) => {
  const { host, reader, send } = await open(t);
  await reader.insert({ recording });
  assert.match(await send(SELECT), /^61.*9000$/);
  assert.equal(await send("0020008008393939393939FFFF"), "not-transacted");
  assert.equal(await send("00200080"), "63C3");
  assert.equal(await send("0020008008393939393939FFFF"), "9000");
  await assert.rejects(host.stop(), { message: /piv-v1.txt, line \d+: expected 00 20 00 80, but got 00 20 00 80 \*$/ });
});

test("a tap lasts its time, takes only its own card, and leaves the card's memory", async (t) => {
  const tag = "ntag213,uid=04:11:22:33:44:55:66,text=Grüße, a=b";
  const { reader, page, send } = await open(t, `prox-su:${tag}`);
  assert.equal(await send("FFCA000000"), "041122334455669000");
  assert.equal(await send("FFD600200401020304"), "9000");
  await reader.pull();
  await reader.insert("piv");
  const states = () =>
    page.evaluate(async () => {
      window.card = undefined;
      const asked = (await context.listReaders()).map((readerName) => ({
        readerName,
        currentState: { unaware: true },
      }));
      return (await context.getStatusChange(asked)).map(({ eventState, eventCount }) => [
        eventState.present,
        eventCount,
      ]);
    });
  const [[, count], sam] = await states();
  assert.equal(sam[0], true);

  const start = performance.now();
  await reader.tap(tag, 100);
  assert.ok(performance.now() - start >= 99);
  await reader.tap({ atr: "3B 80 80 01 01", transmit: () => "90 00" }, 0);
  assert.deepEqual(await states(), [[false, count + 4], sam]);

  await reader.insert(tag);
  assert.equal(await send("FFB0002004"), "010203049000");
  await assert.rejects(reader.tap(tag, "long"), /A tap's time must be from 0/);
  await assert.rejects(reader.tap(`ntag213,text=${"a".repeat(200)}`), /this tag holds 137/);
});
