// Just enough BER-TLV for PIV objects and certificates: one-byte tags and definite lengths.

export type Bytes = Uint8Array<ArrayBuffer>;

export interface Tlv {
  tag: number;
  value: Bytes;
  /** The whole object, including its tag and length. */
  whole: Bytes;
}

export const concat = (...parts: Iterable<number>[]): Bytes => Uint8Array.from(parts.flatMap((part) => [...part]));

export const toHex = (bytes: Iterable<number>): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0").toUpperCase()).join(" ");

export function encode(tag: number, ...parts: Iterable<number>[]): Bytes {
  const value = concat(...parts);
  const size = value.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return concat([tag], length, value);
}

export function decode(data: Bytes): Tlv[] {
  const objects: Tlv[] = [];
  for (let rest = data; rest.length > 0; ) {
    const [tag = 0, first = 0] = rest;
    const start = first < 0x80 ? 2 : 2 + first - 0x80;
    const end = start + (first < 0x80 ? first : rest.subarray(2, start).reduce((size, byte) => size * 256 + byte, 0));
    if (end > rest.length) throw new Error("The card's data is cut short.");
    objects.push({ tag, value: rest.subarray(start, end), whole: rest.subarray(0, end) });
    rest = rest.subarray(end);
  }
  return objects;
}

/** Returns the value of a nested object, given the tags from the outermost to the innermost. */
export function find(data: Bytes, ...tags: number[]): Bytes {
  return tags.reduce((inside, tag) => {
    const found = decode(inside).find((object) => object.tag === tag);
    if (!found) throw new Error(`The card's data has no tag ${toHex([tag])}.`);
    return found.value;
  }, data);
}
