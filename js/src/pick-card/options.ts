// The options of pickCard(), and the checks on them.

import { parseHex } from "../apdu/bytes.ts";
import { checkMembers } from "../apdu/members.ts";
import type { Context } from "../standard-types.ts";

export interface PickCardOptions {
  /** A card must fit one of these. Without them, any card does. */
  filters?: readonly PickCardFilter[] | undefined;
  /** Closes the dialog, and rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Replaces any of the dialog's words, which are otherwise in the browser's language. */
  texts?: Partial<PickCardTexts> | undefined;
  /** A node to move into the dialog, such as a picture of where the card goes. */
  content?: Node | undefined;
}

/**
 * `atr` and `mask` are bytes or hex. A card fits if its ATR has the same length as `atr`, and equals it in every bit
 * that is set in `mask`.
 */
export interface PickCardFilter {
  atr: string | BufferSource;
  mask?: string | BufferSource | undefined;
}

const TEXT_NAMES = [
  "title",
  "waiting",
  "noReader",
  "choose",
  "empty",
  "wrongCard",
  "mute",
  "busy",
  "unavailable",
  "fits",
  "cancel",
] as const;

export type PickCardTexts = Record<(typeof TEXT_NAMES)[number], string>;

export interface Pattern {
  atr: Uint8Array;
  mask: Uint8Array;
}

const MAX_ATR = 33; // ISO 7816-3, 8.2.1

function fail(problem: string): never {
  throw new TypeError(`pickCard: ${problem}.`);
}

export function checkContext(context: Context): void {
  if (typeof context?.getStatusChange !== "function") {
    fail("the first argument must be a context, from await navigator.smartCard.establishContext()");
  }
}

export function readOptions(options: PickCardOptions) {
  checkMembers("pickCard: options", options, ["filters", "signal", "texts", "content"]);
  const { filters, signal, texts = {}, content } = options;
  if (filters !== undefined && !(Array.isArray(filters) && filters.length > 0)) {
    fail("filters must be an array of at least one { atr, mask }; leave it out to accept any card");
  }
  if (signal !== undefined && !(signal instanceof AbortSignal)) fail("signal must be an AbortSignal");
  checkMembers("pickCard: texts", texts, TEXT_NAMES);
  const given = Object.entries<unknown>(texts).filter(([, text]) => text !== undefined);
  for (const [name, text] of given) {
    if (typeof text !== "string" || text.trim() === "") fail(`texts.${name} must be a string with words in it`);
  }
  const patterns = filters?.map(toPattern);
  if (typeof document === "undefined") fail("there is no document to show a dialog in; call it from a page");
  if (content !== undefined && !(content instanceof Node)) fail("content must be a DOM node");
  return { patterns, signal, content, texts: Object.fromEntries(given) as Partial<PickCardTexts> };
}

function toPattern(filter: PickCardFilter, index: number): Pattern {
  const name = `filters[${index}]`;
  checkMembers(`pickCard: ${name}`, filter, ["atr", "mask"]);
  const atr = toBytes(`${name}.atr`, filter.atr);
  if (atr.length < 2 || atr.length > MAX_ATR) fail(`${name}.atr must have 2 to ${MAX_ATR} bytes, not ${atr.length}`);
  const mask = filter.mask === undefined ? atr.map(() => 0xff) : toBytes(`${name}.mask`, filter.mask);
  if (mask.length !== atr.length)
    fail(`${name}.mask must have ${atr.length} bytes as its atr does, not ${mask.length}`);
  return { atr, mask };
}

function toBytes(name: string, value: unknown): Uint8Array {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength).slice();
  if (value instanceof ArrayBuffer) return new Uint8Array(value).slice();
  if (typeof value !== "string") fail(`${name} must be hex, an ArrayBuffer or a Uint8Array`);
  return parseHex(value, (group) => fail(`${name} has "${group}", which is not whole bytes in hex`));
}

export function fits(actual: Uint8Array, patterns: Pattern[] | undefined): boolean {
  const matches = ({ atr, mask }: Pattern) =>
    atr.length === actual.length && mask.every((bits, i) => (((atr[i] ?? 0) ^ (actual[i] ?? 0)) & bits) === 0);
  return patterns?.some(matches) ?? true;
}
