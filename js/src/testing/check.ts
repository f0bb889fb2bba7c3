// Run-time checks of the kit's arguments. Many tests are plain JavaScript, so types are not enough.

import { inspect, types } from "node:util";

export const wrong = (what: string, wanted: string, value: unknown): TypeError =>
  new TypeError(`${what} must be ${wanted}, not ${inspect(value, { depth: 0, maxStringLength: 80 })}.`);

export function checkOptions(what: string, value: unknown, known: readonly string[]): void {
  if (typeof value !== "object" || !value || Array.isArray(value)) {
    throw wrong(what, `an object with any of ${known.join(", ")}`, value);
  }
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown) throw new TypeError(`${what} cannot have "${unknown}"; choose from ${known.join(", ")}.`);
}

export function toText(what: string, value: unknown, example: string): string {
  if (typeof value !== "string" || !value) throw wrong(what, `a string such as "${example}"`, value);
  return value;
}

export function toTexts(what: string, value: unknown, example: string): string[] {
  if (!Array.isArray(value)) throw wrong(what, `an array such as ["${example}"]`, value);
  return value.map((item) => toText(`Each of ${what}`, item, example));
}

const isByte = (value: unknown): boolean => typeof value === "number" && value === (value & 0xff);

/**
 * Converts bytes in any accepted form to hex. It avoids instanceof, which fails across the realms of runners such as
 * Jest.
 */
export function toHex(what: string, value: unknown): string {
  if (types.isUint8Array(value) || (Array.isArray(value) && [...value].every(isByte))) {
    return Buffer.from(value).toString("hex");
  }
  if (types.isArrayBuffer(value)) return Buffer.from(value).toString("hex");
  if (typeof value === "string") {
    const groups = value.split(/[\s:,]+/).map((group) => group.replace(/^0x/i, ""));
    if (groups.every((group) => /^([\da-f]{2})*$/i.test(group))) return groups.join("");
  }
  throw wrong(what, 'a Uint8Array, an array of bytes or hex such as "90 00"', value);
}
