// The specification's steps to create a message and each type of record.
import { bytes, equal, message, test, textOf, throws } from "./harness.js";

const make = (recordType, data, more) => new NDEFRecord({ recordType, data, ...more });
const inside = (recordType, ...records) => make(recordType, message(...records));
const link = { recordType: "url", data: "https://example.org/" };

test("an empty record has nothing", () => {
  const { mediaType, id, data, encoding, lang } = make("empty", "ignored");
  equal([mediaType, id, data, encoding, lang], [null, null, null, null, null]);
  throws(() => make("empty", undefined, { id: "" }), "TypeError");
});

test("only a mime record has a media type", () => {
  for (const type of ["empty", "text", "unknown", "a.example:b"]) {
    throws(() => make(type, bytes(), { mediaType: "a/b" }), "TypeError");
  }
  equal(make("mime", bytes()).mediaType, "application/octet-stream");
  equal(make("mime", bytes(), { mediaType: " text/plain; charset=utf-8" }).mediaType, "text/plain");
});

test("a text record takes the document's language, and checks its encoding", () => {
  equal(make("text", "").lang, "en");
  document.documentElement.lang = "sv";
  equal([make("text", "").lang, make("text", "", { lang: "ja" }).lang], ["sv", "ja"]);
  document.documentElement.lang = "";
  equal(make("text", "", { lang: "a".repeat(63) }).lang.length, 63);
  throws(() => make("text", "", { lang: "a".repeat(64) }), "SyntaxError");
  equal(textOf(make("text", bytes(0, 65), { encoding: "utf-16be" })), "A");
  throws(() => make("text", "", { encoding: "utf-16" }), "TypeError");
  throws(() => make("text", bytes(), { encoding: "latin1" }), "TypeError");
  throws(() => make("text", 7), "TypeError");
});

test("a URL must be an absolute one, in a string", () => {
  for (const type of ["url", "absolute-url"]) {
    equal(textOf(make(type, "https://example.org")), "https://example.org");
    throws(() => make(type, "/path"), "SyntaxError");
    throws(() => make(type, new URL(link.data)), "TypeError");
  }
});

test("binary data are copied, and fill their buffer", () => {
  for (const type of ["mime", "unknown", "a.example:b"]) {
    const source = bytes(1, 2, 3, 4);
    const record = make(type, source.subarray(1, 3));
    source.fill(0);
    record.data.setUint8(0, 9);
    equal([...new Uint8Array(record.data.buffer)], [2, 3]);
    throws(() => make(type, "text"), "TypeError");
  }
});

test("the names of external and local types are checked", () => {
  equal(make(`a:${"b".repeat(253)}`, bytes()).recordType.length, 255);
  for (const name of ["Text", "a", "a:", "a:b/c", "å.example:b", `a:${"b".repeat(254)}`, ":local"]) {
    throws(() => make(name, bytes()), "TypeError");
  }
  equal(inside("a:b", { recordType: ":9x", data: bytes() }).toRecords()[0].recordType, ":9x");
  for (const recordType of [":", ":Upper", ":xå", `:${"x".repeat(256)}`]) {
    throws(() => inside("a:b", { recordType, data: bytes() }), "TypeError");
  }
});

test("a smart poster has one URL, and at most one type, size and action", () => {
  const local = (recordType, length) => ({ recordType, data: new Uint8Array(length) });
  const extras = [local(":t", 9), local(":s", 4), local(":act", 1)];
  equal(inside("smart-poster", link, ...extras).toRecords().length, 4);
  throws(() => inside("smart-poster", ...extras), "TypeError");
  throws(() => make("smart-poster", bytes()), "TypeError");
  for (const extra of [link, ...extras]) throws(() => inside("smart-poster", link, ...extras, extra), "TypeError");
  for (const name of [":s", ":act"]) throws(() => inside("smart-poster", link, local(name, 2)), "TypeError");
});

test("toRecords() is for the types that can hold a message", () => {
  equal(make("a:b", bytes(1)).toRecords(), null);
  throws(() => new NDEFRecord(link).toRecords(), "NotSupportedError");
});

test("messages nest 32 deep and no deeper", () => {
  const nest = (depth) => message(depth === 1 ? link : { recordType: "a:b", data: nest(depth - 1) });
  equal(new NDEFMessage(nest(32)).records.length, 1);
  throws(() => new NDEFMessage(nest(33)), "TypeError");
  const loop = message();
  loop.records.push({ recordType: "smart-poster", data: loop });
  throws(() => new NDEFMessage(loop), "TypeError");
});
