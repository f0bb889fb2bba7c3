// Compares the page's NDEF codec with npm's "ndef", on random messages, and gives it damaged ones.
import assert from "node:assert/strict";
import { test } from "node:test";
import { build } from "esbuild";
import ndef from "ndef";

const { outputFiles } = await build({
  stdin: {
    contents: 'export * from "./codec.ts"; export * from "./create.ts";',
    resolveDir: `${import.meta.dirname}/../../js/src/nfc`,
  },
  bundle: true,
  format: "esm",
  write: false,
});
const { createMessage, decodeMessage, encodeMessage, toMessageInit } = await import(
  `data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString("base64")}`
);

let seed = 1;
function below(limit) {
  seed = (seed * 48271) % 0x7fffffff;
  return seed % limit;
}
const pick = (choices) => choices[below(choices.length)];
const several = (count, make) => Array.from({ length: count }, make);
const randomText = () => several(below(20), () => pick([..."az09-é漢😀"])).join("");
const randomBytes = () => several(pick([0, 1, 30, 254, 255, 256, 700]), () => below(256));

// The other codec has its own table of abbreviations, so these test ours.
const PREFIXES = several(36, (_, code) => ndef.uri.decodePayload([code]) || "geo:");

/** Returns one record twice: as a page would give it, and as the other codec makes it. */
function randomRecord(depth, hasId) {
  const id = hasId ? `/${randomText()}` : "";
  const [text, bytes, url] = [randomText(), randomBytes(), `${pick(PREFIXES)}example.org/${randomText()}`];
  const data = Uint8Array.from(bytes);
  const nest = (recordType, tnf, type, pairs) => [
    { recordType, id, data: { records: pairs.map(([init]) => init) } },
    ndef.record(tnf, type, id, ndef.encodeMessage(pairs.map(([, record]) => record))),
  ];
  const link = [{ recordType: "url", id, data: url }, ndef.uriRecord(url, id)];
  const title = [{ recordType: "text", id, lang: "de-CH", data: text }, ndef.textRecord(text, "de-CH", id)];
  const makers = [
    () => link,
    () => title,
    () => [{ recordType: "absolute-url", id, data: url }, ndef.absoluteUriRecord(url, [], id)],
    () => [{ recordType: "mime", id, mediaType: "image/png", data }, ndef.mimeMediaRecord("image/png", bytes, id)],
    () => [{ recordType: "unknown", id, data }, ndef.record(ndef.TNF_UNKNOWN, "", id, bytes)],
    () => [{ recordType: "a.example:b", id, data }, ndef.record(ndef.TNF_EXTERNAL_TYPE, "a.example:b", id, bytes)],
    () => nest("smart-poster", ndef.TNF_WELL_KNOWN, "Sp", [title, link]),
  ];
  if (depth < 3)
    makers.push(() => nest("a.example:nest", ndef.TNF_EXTERNAL_TYPE, "a.example:nest", randomPairs(depth + 1)));
  if (!hasId) makers.push(() => [{ recordType: "empty" }, ndef.emptyRecord()]);
  if (depth > 0) makers.push(() => [{ recordType: ":x", id, data }, ndef.record(ndef.TNF_WELL_KNOWN, "x", id, bytes)]);
  return pick(makers)();
}

/** The other codec misreads a record without an id after one with an id, so all records have one or none has. */
function randomPairs(depth) {
  const hasId = below(2) === 1;
  return several(1 + below(4), () => randomRecord(depth, hasId));
}

// The other codec leaves the bytes of a long length unmasked, so they pass through a Buffer.
const theirBytes = (records) => Buffer.from(ndef.encodeMessage(records));

/** Two codecs may choose different abbreviations and forms of a length, so this compares what those mean. */
const theirView = (bytes) =>
  ndef.decodeMessage(Buffer.from(bytes)).map(({ tnf, type, id, payload, value }) => {
    const isNested = type === "Sp" || type === "a.example:nest";
    return [tnf, type, id, isNested ? theirView(payload) : type === "U" ? value : payload];
  });

const ourView = (records) =>
  records.map(({ recordType, mediaType, id, lang, encoding, data, nested }) => {
    const isNested = recordType === "smart-poster" || recordType === "a.example:nest";
    return [recordType, mediaType, id, lang, encoding, isNested ? ourView(nested ?? decodeMessage(data)) : [...data]];
  });

test("random messages agree both ways", () => {
  for (let round = 0; round < 2000; round++) {
    const pairs = randomPairs(0);
    const ours = createMessage(toMessageInit({ records: pairs.map(([init]) => init) }));
    const theirs = theirBytes(pairs.map(([, record]) => record));
    assert.deepEqual(theirView(encodeMessage(ours)), theirView(theirs));
    assert.deepEqual(ourView(decodeMessage(theirs)), ourView(ours));
  }
});

test("a damaged message never throws, and a cut one is refused", () => {
  for (let round = 0; round < 2000; round++) {
    const bytes = theirBytes(randomPairs(0).map(([, record]) => record));
    assert.equal(decodeMessage(bytes.subarray(0, below(bytes.length))), null);
    bytes[below(Math.min(bytes.length, 12))] = below(256);
    assert.doesNotThrow(() => decodeMessage(bytes));
  }
});

test("chunks are joined, and records that the API has no form for are left out", () => {
  const decode = (hex) =>
    decodeMessage(Buffer.from(hex.replaceAll(" ", ""), "hex"))?.map(
      ({ recordType, data }) => `${recordType} ${Buffer.from(data)}`,
    );
  assert.deepEqual(decode("b1 01 02 55 0461  36 00 01 62  56 00 01 63"), ["url https://abc"]);
  assert.equal(decode("f1 01 02 55 0461"), undefined, "the last chunk is missing");
  assert.equal(decode("d6 00 00"), undefined, "the first chunk is missing");
  assert.equal(decode("d0 00 00 00"), undefined, "a byte follows the message");
  assert.equal(decode("c5 00 ffffffff 00"), undefined, "the length is too great");
  assert.deepEqual(decode("91 02 00 4873  55 00 01 78"), ["unknown x"], "a handover record");
  assert.deepEqual(decode("d4 03 01 75726c 78"), [], "an external record that calls itself url");
  assert.deepEqual(decode("d1 01 02 54 0565"), [], "a language that is longer than its record");
});
