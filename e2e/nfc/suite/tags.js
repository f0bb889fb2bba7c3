// scan(), write() and makeReadOnly() with tags. pcscd is slow to notice a tag, so each test goes on with the tag that
// the one before it has left.
import {
  bytes,
  changeTag,
  equal,
  message,
  nextEvent,
  read,
  readTexts,
  rejects,
  startScan,
  test,
  textOf,
  utf8,
} from "./harness.js";

const write = (...args) => new NDEFReader().write(...args);

/** Gives a request time to reach the host, by making a round trip on the same connection. */
async function roundTrip() {
  const once = new AbortController();
  await startScan(once.signal);
  once.abort();
}

test("a scan can be aborted while it starts, and started again, but not twice", async () => {
  await changeTag();
  const [ndef, first, second] = [new NDEFReader(), new AbortController(), new AbortController()];
  const aborted = ndef.scan({ signal: first.signal });
  first.abort(42);
  const again = ndef.scan({ signal: second.signal });
  await rejects(aborted, 42);
  await rejects(ndef.scan(), "InvalidStateError");
  equal(await again, undefined);
  await rejects(ndef.scan(), "InvalidStateError");
  second.abort();
});

test("an operation that waits for a tag ends with its signal, or with a later one", async () => {
  for (const start of [(options) => write("never", options), (options) => new NDEFReader().makeReadOnly(options)]) {
    const controller = new AbortController();
    const replaced = rejects(start({ signal: null }), "AbortError");
    await roundTrip();
    const later = rejects(start({ signal: controller.signal }), 42);
    await replaced;
    await roundTrip();
    controller.abort(42);
    await later;
  }
});

test("a tap reaches every scan but an aborted one", async () => {
  const controller = new AbortController();
  const [stopped, first, second] = [await startScan(controller.signal), await startScan(), await startScan()];
  controller.abort();
  const [event] = await Promise.all([nextEvent(first), nextEvent(second), changeTag("ntag216")]);
  equal([event instanceof NDEFReadingEvent, event.serialNumber], [true, "04:0a:22:33:44:55:ff"]);
  equal(event.message.records.map(textOf), ["https://example.org/a", "<b>ö</b>"]);
  equal([stopped.seen.length, first.seen.length, second.seen.length], [0, 1, 1]);
});

test("a write that is refused leaves the tag as it was", async () => {
  await rejects(write("new", { overwrite: false }), "NotAllowedError");
  await rejects(write(new Uint8Array(900)), "NetworkError");
  await rejects(write(new Uint8Array(300_000)), "NetworkError");
  equal(await readTexts(), ["https://example.org/a", "<b>ö</b>"]);
});

test("a string becomes a text record, and a buffer a mime record", async () => {
  equal(await write(42), undefined);
  const [text] = (await read()).message.records;
  equal([text.recordType, text.lang, text.encoding, text.id, textOf(text)], ["text", "en", "utf-8", "", "42"]);
  await write(utf8("x".repeat(300)).buffer);
  const [mime] = (await read()).message.records;
  equal([mime.recordType, mime.mediaType, textOf(mime)], ["mime", "application/octet-stream", "x".repeat(300)]);
});

test("every type of record comes back from a tag", async () => {
  const link = { recordType: "url", data: "HTTPS://www.example.org/å" };
  await write(
    message(
      { recordType: "empty" },
      { recordType: "text", id: "/one", lang: "sv", encoding: "utf-16le", data: bytes(0xe5, 0) },
      { recordType: "absolute-url", data: "urn:x" },
      { recordType: "mime", mediaType: "Text/Plain", data: utf8("m") },
      { recordType: "unknown", data: utf8("u") },
      { recordType: "smart-poster", data: message({ recordType: ":act", data: utf8("1") }, link) },
      { recordType: "Example.org:Outer", data: message({ recordType: ":in", data: message(link) }) },
      { recordType: "example.org:plain", data: utf8("no message") },
    ),
  );
  const describe = (record) => {
    const { recordType, id, mediaType, lang, encoding, data } = record;
    const nested = /:|poster/.test(recordType) ? record.toRecords()?.map(describe) : undefined;
    return [recordType, id, mediaType, lang, encoding, nested ?? (data && textOf(record))].filter(Boolean);
  };
  const url = ["url", "https://www.example.org/å"];
  equal((await read()).message.records.map(describe), [
    ["empty"],
    ["text", "/one", "sv", "utf-16", "å"],
    ["absolute-url", "urn:x"],
    ["mime", "text/plain", "m"],
    ["unknown", "u"],
    ["smart-poster", [[":act", "1"], url]],
    ["example.org:outer", [[":in", [url]]]],
    ["example.org:plain", "no message"],
  ]);
});

test("a page can write from its reading handler", async () => {
  const ndef = await startScan();
  await new Promise((resolve) => {
    ndef.onreading = () => resolve(ndef.write("answer"));
  });
  ndef.onreading = null;
  equal(await readTexts(), ["answer"]);
});

test("a read-only tag can be read and not written", async () => {
  equal(await new NDEFReader().makeReadOnly(), undefined);
  await rejects(write("too late"), "NetworkError");
  equal(await readTexts(), ["answer"]);
});

test("the last write waits for a tag, which is read first", async () => {
  await changeTag();
  const ndef = await startScan();
  const replaced = rejects(write("first"), "AbortError");
  await Promise.all([replaced, write("second", { overwrite: false }), changeTag("type4")]);
  equal((ndef.seen[0] ?? (await nextEvent(ndef))).message.records, []);
  equal(await readTexts(), ["second"]);
});

test("a card without NDEF gives readingerror, and cannot be changed", async () => {
  await changeTag();
  const ndef = await startScan();
  const [event] = await Promise.all([nextEvent(ndef), changeTag("badge")]);
  equal([event.type, event.constructor.name], ["readingerror", "Event"]);
  equal(/^04(:[0-9a-f]{2}){6}$/.test(event.serialNumber), true);
  await rejects(write("text"), "NotSupportedError");
  await rejects(ndef.makeReadOnly(), "NotSupportedError");
});

test("a tag that leaves during a write gives NetworkError", async () => {
  await changeTag();
  await Promise.all([rejects(write("text"), "NetworkError"), changeTag("leaving")]);
});
