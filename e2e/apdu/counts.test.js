// watchCards() on a stand-in for the API, for the event counts and reader names that the host here never gives.
import assert from "node:assert/strict";
import { test } from "node:test";
import { watchCards } from "cardbridge/apdu";

/** Each state is a reader's event count, with "+" if it holds a card. Returns the events as "+" and "-". */
async function eventsFor(states, { reader = "Reader", ...options } = {}) {
  const rest = states.split(" ");
  const context = {
    listReaders: async () => [reader],
    async getStatusChange() {
      const state = rest.shift();
      if (!state) throw new DOMException("The script has ended.", "NotAllowedError");
      return [
        { readerName: reader, eventCount: Number.parseInt(state, 10), eventState: { present: state.endsWith("+") } },
      ];
    },
  };
  const smartCard = { establishContext: async () => context };
  Object.defineProperty(globalThis, "navigator", { value: { smartCard }, configurable: true });
  let events = "";
  await assert.rejects(async () => {
    for await (const { type } of watchCards(options)) events += type === "inserted" ? "+" : "-";
  }, /script has ended/);
  return events;
}

test("a count that wraps round loses no tap", async () => assert.equal(await eventsFor("65534 2"), "+-+-"));

test("a count that starts again is one new card", async () => {
  assert.equal(await eventsFor("7+ 1+"), "+-+-");
  assert.equal(await eventsFor("40000 0"), "");
});

test("a swap that is counted once is a removal and an insertion", async () =>
  assert.equal(await eventsFor("1+ 2+ 3"), "+-+-"));

test("with no count, the flags decide", async () => assert.equal(await eventsFor("0 0+ 0+ 0 0+ 0"), "+-+-"));

test("built-in readers are left out unless they are asked for", async () => {
  for (const reader of [
    "Windows Hello for Business 1",
    "Microsoft Virtual Smart Card 0",
    "Microsoft UICC ISO Reader 1a 0",
  ]) {
    assert.equal(await eventsFor("1+ 2", { reader }), "");
    assert.equal(await eventsFor("1+ 2", { reader, readers: () => true }), "+-");
  }
});
