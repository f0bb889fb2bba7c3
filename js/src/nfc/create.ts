// The specification's steps to create a message or a record from what a page passes. Where Chromium
// takes other steps, these and codec.ts follow Chromium, because that is what pages are written
// for:
//
//   - A URL stays as given, with its scheme in lower case, and a media type loses its parameters.
//   - An external type's domain must be ASCII. The whole type is written in lower case, and its
//     name may also hold ":" and "!".
//   - A local type may repeat, and is read anywhere. Its toRecords() gives the nested records, or
//     null.
//   - A smart poster keeps its order, may hold an absolute-url, and has a :s of exactly 4 bytes.
//     One that is read is not checked.
//   - A record that was made from a buffer gives null from toRecords(), and one made from a message
//     has empty data.
//   - UTF-16 text is read with the encoding "utf-16", and another well-known type, such as a
//     handover record, is left out.

import { optional, required, toBufferSource, toDictionary, toSequence, toText } from "../polyfill/convert.ts";
import { BLANK, type Content, isExternalType, isLocalType, utf8 } from "./content.ts";

const MAX_DEPTH = 32;
const MAX_LANGUAGE_LENGTH = 63;
const OCTET_STREAM = "application/octet-stream";
const ENCODINGS = ["utf-8", "utf-16", "utf-16be", "utf-16le"];

const toUSVString = (value: unknown): string => toText(value).toWellFormed();

export const toRecordInit = toDictionary({
  data: (value) => value,
  encoding: optional(toUSVString),
  id: optional(toUSVString),
  lang: optional(toUSVString),
  mediaType: optional(toUSVString),
  recordType: required("recordType", toUSVString),
});

type RecordInit = ReturnType<typeof toRecordInit>;

const toMessageDictionary = toDictionary({ records: required("records", toSequence(toRecordInit)) });

export const toMessageInit = (value: unknown): RecordInit[] => toMessageDictionary(value).records;

/** This also recognizes the buffers of other frames, and shared ones, which the conversion then refuses. */
const isBuffer = (value: unknown): boolean =>
  ArrayBuffer.isView(value) || /^\[object (Shared)?ArrayBuffer\]$/.test(Object.prototype.toString.call(value));

const copyBytes = (value: unknown): Uint8Array => toBufferSource(value)()?.slice() ?? new Uint8Array();

/** Converts the first argument of `write()`. */
export function toMessageSource(value: unknown): RecordInit[] {
  if (isBuffer(value)) return [toRecordInit({ recordType: "mime", data: copyBytes(value) })];
  if (value === undefined || value === null || Object(value) === value) return toMessageInit(value);
  return [toRecordInit({ recordType: "text", data: toText(value) })];
}

function createText({ data, encoding = "utf-8", lang }: RecordInit): Partial<Content> {
  const isString = typeof data === "string";
  if (!isString && !isBuffer(data)) throw new TypeError("A text record's data must be a string or a buffer.");
  lang ??= document.documentElement?.getAttribute("lang") || "en";
  if (lang.length > MAX_LANGUAGE_LENGTH) {
    throw new DOMException(`A language tag may have ${MAX_LANGUAGE_LENGTH} characters at most.`, "SyntaxError");
  }
  if (isString && encoding !== "utf-8") throw new TypeError("A string is always written as utf-8. Pass a buffer.");
  if (!ENCODINGS.includes(encoding)) throw new TypeError(`The encoding must be one of: ${ENCODINGS.join(", ")}.`);
  return { encoding, lang, data: isString ? utf8(data) : copyBytes(data) };
}

function createUrl({ data }: RecordInit): Partial<Content> {
  if (typeof data !== "string") throw new TypeError("A URL record's data must be a string.");
  if (!URL.canParse(data)) throw new DOMException("A URL record's data must be an absolute URL.", "SyntaxError");
  return { data: utf8(data) };
}

function createPoster(data: unknown, depth: number): Content[] {
  const records = createMessage(toMessageInit(data), depth);
  const ofType = (name: string) => records.filter(({ recordType }) => recordType === name);
  if (ofType("url").length !== 1) throw new TypeError("A smart poster must have exactly one url record.");
  for (const [name, size] of [[":t"], [":s", 4], [":act", 1]] as const) {
    const [record, another] = ofType(name);
    if (another) throw new TypeError(`A smart poster may have only one ${name} record.`);
    if (record && size && record.data.length !== size) {
      throw new TypeError(`A smart poster's ${name} record must have ${size} byte(s).`);
    }
  }
  return records;
}

function createPayload(init: RecordInit, depth: number, isNested: boolean): Partial<Content> {
  const { recordType, mediaType, data } = init;
  switch (recordType) {
    case "empty":
      if (init.id !== undefined) throw new TypeError("An empty record cannot have an id.");
      return {};
    case "text":
      return createText(init);
    case "url":
    case "absolute-url":
      return createUrl(init);
    case "mime":
      return {
        data: copyBytes(data),
        mediaType: mediaType ? mediaType.trim().replace(/\s*[;,].*/s, "") : OCTET_STREAM,
      };
    case "unknown":
      return { data: copyBytes(data) };
    case "smart-poster":
      return { nested: createPoster(data, depth) };
  }
  if (isLocalType(recordType)) {
    if (!isNested) throw new TypeError("A record of a local type must be inside another record.");
  } else if (!isExternalType(recordType)) {
    throw new TypeError(`'${recordType}' is not a record type. A type of your own is like 'example.com:name'.`);
  }
  return isBuffer(data) ? { data: copyBytes(data) } : { nested: createMessage(toMessageInit(data), depth) };
}

/** `depth` is the number of messages around the record. */
export function createRecord(init: RecordInit, depth = 0, isNested = false): Content {
  const { recordType, mediaType, id = null } = init;
  if (mediaType !== undefined && recordType !== "mime") throw new TypeError("Only a mime record has a mediaType.");
  return { ...BLANK, recordType, id, ...createPayload(init, depth, isNested) };
}

/** `depth` is the number of messages around this one. It is left out for a message that is in no record. */
export function createMessage(records: RecordInit[], depth?: number): Content[] {
  const ownDepth = (depth ?? 0) + 1;
  if (records.length === 0) throw new TypeError("A message needs a record. To erase a tag, write an 'empty' record.");
  if (ownDepth > MAX_DEPTH) throw new TypeError(`Messages may be nested ${MAX_DEPTH} deep at most.`);
  return records.map((init) => createRecord(init, ownDepth, depth !== undefined));
}
