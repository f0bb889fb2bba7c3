// BER-TLV as cards use it (ISO 7816-4, 6.3), which also reads DER.

import { type Bytes, type BytesLike, checkInteger, fromNumber, toBytes, toHex, toNumber } from "./bytes.ts";

export interface Tlv {
  /** All the bytes of the tag, such as `0x7f49`. */
  tag: number;
  value: Bytes;
  /** The whole object, including its tag and length. */
  whole: Bytes;
}

/** The most bytes in a tag, and in a length after its first byte. */
const MAX_FIELD = 4;

const isPadding = (byte: number | undefined): boolean => byte === 0x00 || byte === 0xff;

/** Returns the offset after the tag that begins at `start`. It is past the data's end if the tag is cut short. */
function endOfTag(data: ArrayLike<number>, start: number): number {
  let end = start + 1;
  if (((data[start] ?? 0) & 0x1f) !== 0x1f) return end;
  while ((data[end] ?? 0) & 0x80) end++;
  return end + 1;
}

function tagBytes(tag: number): number[] {
  const bytes = fromNumber(checkInteger("A tag", tag, 1, 256 ** MAX_FIELD - 1));
  if (isPadding(bytes[0]) || endOfTag(bytes, 0) !== bytes.length) {
    throw new TypeError(`${toHex(bytes)} is not one BER-TLV tag, such as 0x5c or 0x7f49.`);
  }
  return bytes;
}

/** Returns one object, whose value is the parts joined. */
export function encodeTlv(tag: number, ...parts: BytesLike[]): Bytes {
  const value = toBytes(...parts);
  const length = fromNumber(value.length);
  return toBytes(tagBytes(tag), value.length < 0x80 ? [] : [0x80 + length.length], length, value);
}

function readObject(data: Bytes, start: number): Tlv {
  const fail = (problem: string) => new Error(`The data is not BER-TLV: the object at byte ${start} ${problem}.`);
  const tagEnd = endOfTag(data, start);
  if (tagEnd - start > MAX_FIELD) throw fail(`has a tag of more than ${MAX_FIELD} bytes`);
  const first = data[tagEnd] ?? 0;
  if (first === 0x80) throw fail("has an indefinite length");
  if (first > 0x80 + MAX_FIELD) throw fail(`has a length of more than ${MAX_FIELD} bytes`);
  const valueStart = tagEnd + 1 + Math.max(first - 0x80, 0);
  const end = valueStart + (first < 0x80 ? first : toNumber(data.subarray(tagEnd + 1, valueStart)));
  if (end > data.length) throw fail("is cut short");
  const tag = toNumber(data.subarray(start, tagEnd));
  return { tag, value: data.subarray(valueStart, end), whole: data.subarray(start, end) };
}

/** Returns the objects of one level, and skips any 00 and FF between them. To go deeper, decode an object's value. */
export function decodeTlv(data: BytesLike): Tlv[] {
  const [bytes, objects]: [Bytes, Tlv[]] = [toBytes(data), []];
  for (let offset = 0; offset < bytes.length; ) {
    const object = isPadding(bytes[offset]) ? undefined : readObject(bytes, offset);
    if (object) objects.push(object);
    offset += object?.whole.length ?? 1;
  }
  return objects;
}

/** Returns the value of a nested object, given the tags from the outermost inwards. It throws if one is missing. */
export function findTlv(data: BytesLike, ...tags: number[]): Bytes {
  return tags.reduce((inside, tag) => {
    const name = toHex(tagBytes(tag));
    const found = decodeTlv(inside).find((object) => object.tag === tag);
    if (!found) throw new Error(`The data has no tag ${name}.`);
    return found.value;
  }, toBytes(data));
}
