// Bytes and hex.

export type Bytes = Uint8Array<ArrayBuffer>;

/** A buffer, an array of bytes, or hex such as `"00A4"`, `"00 a4"`, `"00:A4"` or `"0x00, 0xA4"`. */
export type BytesLike = string | ArrayBuffer | ArrayBufferView | readonly number[];

/** Calls `fail` with the first group of characters that is not whole bytes. */
export function parseHex(text: string, fail: (group: string) => never): Bytes {
  const groups = text.split(/[\s:,-]+/).filter((group) => group !== "");
  const digits = groups.map((group) => /^(?:0x)?((?:[0-9a-f]{2})+)h?$/i.exec(group)?.[1] ?? fail(group)).join("");
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

export function checkInteger(name: string, value: unknown, least: number, most: number): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
  const given = typeof value === "string" ? `the string "${value}"` : String(value);
  throw new TypeError(`${name} must be a whole number from ${least} to ${most}, not ${given}.`);
}

function view(part: BytesLike): Uint8Array {
  if (typeof part === "string") {
    // The message does not quote the text, which may be a PIN or a key.
    return parseHex(part, (group) => {
      const problem = /^(0x)?[0-9a-f]+h?$/i.test(group) ? "an odd number of digits" : "a character that is not hex";
      throw new TypeError(`A string must be hex, but this one has ${problem}. For text, use TextEncoder.`);
    });
  }
  if (ArrayBuffer.isView(part)) return new Uint8Array(part.buffer, part.byteOffset, part.byteLength);
  if (Array.isArray(part)) return Uint8Array.from(part, (byte) => checkInteger("A byte", byte, 0, 255));
  // A buffer from another frame fails instanceof.
  const kind = Object.prototype.toString.call(part).slice("[object ".length, -1);
  if (kind === "ArrayBuffer") return new Uint8Array(part as ArrayBuffer);
  throw new TypeError(`Bytes must be hex, a buffer or an array of numbers, not ${kind}.`);
}

/** Joins the parts into a new array. */
export function toBytes(...parts: BytesLike[]): Bytes {
  const views = parts.map(view);
  const joined = new Uint8Array(views.reduce((size, { length }) => size + length, 0));
  let offset = 0;
  for (const part of views) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** Returns upper-case hex. */
export const toHex = (bytes: BytesLike, separator = ""): string =>
  Array.from(view(bytes), (byte) => byte.toString(16).padStart(2, "0").toUpperCase()).join(separator);

/** Reads an unsigned big-endian number. */
export const toNumber = (bytes: Bytes): number => bytes.reduce((value, byte) => value * 256 + byte, 0);

/** Writes an unsigned big-endian number in as few bytes as it needs, and in at least `size`. */
export function fromNumber(value: number, size = 1): number[] {
  const bytes: number[] = [];
  for (let rest = value; rest > 0 || bytes.length < size; rest = Math.floor(rest / 256)) bytes.unshift(rest % 256);
  return bytes;
}
