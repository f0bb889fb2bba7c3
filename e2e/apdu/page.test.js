// watchCards(), withCard() and readUid() in Chromium, against the real host and its simulated readers.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { startHost } from "cardbridge/testing";
import { startChromium } from "../rig/node-chromium.js";

const helpers = readFileSync("js/dist/npm/apdu.js");
let held;
const site = createServer(({ url }, response) => {
  if (url === "/apdu.js") response.setHeader("Content-Type", "text/javascript").end(helpers);
  else if (url === "/hold") held(() => response.end());
  else response.end("<!doctype html>");
}).unref();
await once(site.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${site.address().port}`;
const browser = await startChromium();

/** Runs in the page. It makes the helpers global, and counts what they open. */
async function preparePage(name) {
  Object.assign(window, await import("/apdu.js"), { name, contexts: 0 });
  const { smartCard } = navigator;
  const establish = smartCard.establishContext.bind(smartCard);
  const other = await establish();
  smartCard.establishContext = () => {
    window.contexts++;
    return establish();
  };
  window.outcome = (promise) => promise.catch((error) => error.responseCode ?? error.name);
  // Exclusive access is refused for as long as any other connection is open.
  window.checkFree = async () =>
    (await other.connect(name, "exclusive", { preferredProtocols: ["t0", "t1"] })).connection.disconnect();
}

async function open(t, ...readers) {
  const host = await startHost({ allow: [origin], readers });
  t.after(() => host.stop());
  const page = await browser.newPage();
  t.after(() => page.close());
  await page.evaluateOnNewDocument(host.polyfill);
  await page.goto(origin);
  await page.evaluate(preparePage, host.readers[0]?.names[0]);
  const run = (script, ...given) => page.evaluate(script, ...given);
  const next = () =>
    run(async () => {
      window.cards ??= watchCards();
      window.card = (await cards.next()).value;
      return `${card.type} ${card.reader} ${toHex(card.atr).slice(0, 4)}`.trim();
    });
  return { host, reader: host.readers[0], run, next };
}

const badge = (number) => `mifare-1k,uid=010203${number.toString(16).padStart(2, "0")}`;

test("readers are followed as they come and go", async (t) => {
  const { host, next, run } = await open(t);
  const waiting = next();
  const first = await host.plug("generic:mifare-1k");
  assert.equal(await waiting, `inserted ${first.names[0]} 3B8F`);
  const second = await host.plug("prox-du");
  await second.insert(badge(1));
  assert.equal(await next(), `inserted ${second.names[0]} 3B8F`);
  assert.equal(await run(async () => toHex(await readUid(card))), "01020301");
  for (let round = 0; round < 5; round++) {
    await first.unplug();
    assert.equal(await next(), `removed ${first.names[0]} 3B8F`);
    await first.plug();
    assert.equal(await next(), `inserted ${first.names[0]} 3B8F`);
  }
  await second.pull();
  assert.equal(await next(), `removed ${second.names[0]} 3B8F`);
});

test("no quick tap is missed, even while the page is frozen", async (t) => {
  const { reader, next, run } = await open(t, "generic:piv");
  const types = async (count) => {
    let all = "";
    for (let i = 0; i < count; i++) all += (await next())[0];
    return all;
  };
  await next();
  await reader.pull();
  await next();
  for (let i = 0; i < 50; i++) await reader.tap(badge(i), 1);
  assert.equal(await types(100), "ir".repeat(50));

  // A synchronous request stops all of the page's scripts, so only the event count tells of these taps.
  const frozen = new Promise((resolve) => {
    held = resolve;
  });
  const thawed = run(() => {
    const request = new XMLHttpRequest();
    request.open("GET", "/hold", false);
    request.send();
  });
  const thaw = await frozen;
  for (let i = 0; i < 10; i++) await reader.tap(badge(i), 1);
  await reader.insert(badge(0xee));
  thaw();
  await thawed;
  assert.equal(await types(21), `${"ir".repeat(10)}i`);
  assert.equal(await run(async () => toHex(await readUid(card))), "010203EE");
});

test("an event never reads the card that came after its own", async (t) => {
  const { reader, next, run } = await open(t, `generic:${badge(1)}`);
  await next();
  await reader.insert(badge(2));
  assert.equal(await run(() => outcome(readUid(card))), "removed-card");
  assert.deepEqual(await reader.apdus(), []);
  assert.match(await next(), /^removed/);
  assert.match(await next(), /^inserted/);
  assert.equal(await run(async () => toHex(await readUid(card))), "01020302");
});

test("resets and connections are not events, and a kiosk needs two contexts in all", async (t) => {
  const { reader, next, run } = await open(t, "generic");
  for (let i = 0; i < 10; i++) {
    await reader.insert(badge(i));
    assert.match(await next(), /^inserted/);
    assert.equal(await run(async () => toHex(await withCard(card, readUid))), `0102030${i}`);
    await reader.pull();
    assert.match(await next(), /^removed/);
    assert.equal(await run(() => outcome(readUid(name))), "no-smartcard");
  }
  assert.equal(await run(() => contexts), 2);
});

test("a signal or a break ends the loop, and its wait", async (t) => {
  const { run } = await open(t, "generic:piv");
  const ends = await run(async () => {
    const { getStatusChange } = SmartCardContext.prototype;
    const waits = [];
    SmartCardContext.prototype.getStatusChange = function (...given) {
      waits.push(given[1].signal);
      return getStatusChange.apply(this, given);
    };
    for await (const _ of watchCards()) break;
    const controller = new AbortController();
    const cards = watchCards({ signal: controller.signal });
    await cards.next();
    const pending = cards.next();
    controller.abort();
    const unstarted = watchCards({ signal: controller.signal }).next();
    return [(await pending).done, (await unstarted).done, waits.length > 1 && waits.every(({ aborted }) => aborted)];
  });
  assert.deepEqual(ends, [true, true, true]);
});

test("the card is reset by default, and left on request, whether or not the work fails", async (t) => {
  const { run } = await open(t, "generic:piv");
  const attempt = (options, fails) =>
    run(
      async (options, fails) => {
        const select = (transmit) => send(transmit, { ins: 0xa4, p1: 4, data: "A000000308", le: 0 });
        const logIn = async (transmit) => {
          await select(transmit);
          await send(transmit, { ins: 0x20, p2: 0x80, data: "313233343536FFFF" });
          if (fails) throw new RangeError();
          return "done";
        };
        const result = await outcome(withCard(name, logIn, options));
        const status = await withCard(name, async (transmit) => {
          await select(transmit);
          return toHex(await transmit(toBytes("00200080")));
        });
        await checkFree();
        return `${result} ${status}`;
      },
      options,
      fails,
    );
  assert.equal(await attempt({}, false), "done 63C3");
  assert.equal(await attempt({}, true), "RangeError 63C3");
  assert.equal(await attempt({ disposition: "leave" }, false), "done 9000");
  assert.equal(await attempt({ disposition: "leave" }, true), "RangeError 9000");
});

test("a card that leaves fails the command, but not work that was done", async (t) => {
  const { reader, run } = await open(t, "generic:mifare-1k");
  await reader.queueFault({ kind: "pulled" });
  assert.equal(await run(() => outcome(readUid(name))), "removed-card");
  for (const disposition of ["leave", "reset"]) {
    await reader.insert(badge(1));
    await run(
      (disposition) =>
        new Promise((read) => {
          const work = async (transmit) => {
            const uid = await readUid(transmit);
            await new Promise((finish) => read(Object.assign(window, { finish }).name));
            return toHex(uid);
          };
          window.result = outcome(withCard(name, work, { disposition }));
        }),
      disposition,
    );
    await reader.pull();
    await run(() => finish());
    assert.equal(await run(() => result), "01020301");
  }
});

test("commands take turns, and one that is not awaited leaves nothing open", async (t) => {
  const { reader, run } = await open(t, "generic");
  await reader.insert(([, ins, p1]) => (ins === 0xc0 ? "C0 9000" : [p1, 0x61, 1]));
  const results = await run(async () => {
    const ask = async (transmit, p1) => toHex(await send(transmit, { ins: 0xca, p1 }));
    const both = await withCard(name, (transmit) => Promise.all([ask(transmit, 1), ask(transmit, 2)]));
    let forgotten;
    await withCard(name, async (transmit) => {
      forgotten = outcome(ask(transmit, 3));
      await null;
    });
    await checkFree();
    return [...both, await forgotten];
  });
  assert.deepEqual(results, ["01C0", "02C0", "InvalidStateError"]);
});

test("a signal ends the wait for a busy card, and stops further commands", async (t) => {
  const { reader, run } = await open(t, "generic:mifare-1k");
  const results = await run(async () => {
    const waited = await withCard(name, () => outcome(withCard(name, readUid, { signal: AbortSignal.timeout(50) })));
    const controller = new AbortController();
    const abortAndRead = (transmit) => readUid(transmit, controller.abort());
    const stopped = await outcome(withCard(name, abortAndRead, { signal: controller.signal }));
    // The connection that was given up is closed as soon as it has opened.
    while (await outcome(checkFree()));
    return [waited, stopped];
  });
  assert.deepEqual(results, ["TimeoutError", "AbortError"]);
  assert.deepEqual(await reader.apdus(), []);
});

test("long data is chained by default, and extended with other wrappers", async (t) => {
  const { reader, run } = await open(t, "generic");
  await reader.insert(() => "9000");
  await run(async () => {
    const put = (transmit) => send(transmit, { ins: 0xdb, data: new Uint8Array(300) });
    await withCard(name, put);
    await withCard(name, put, { wrap: withGetResponse });
  });
  const heads = (await reader.apdus()).map(({ command }) => command.slice(0, 14));
  assert.deepEqual(heads, ["10DB0000FF0000", "00DB00002D0000", "00DB000000012C"]);
});
