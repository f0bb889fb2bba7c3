// Signing one thing, or a batch.

import { optional, required, toBufferSource, toDictionary, toEnum, toSignal, toText } from "../polyfill/convert.ts";
import { decodeBytes, encodeBytes, MAX_MESSAGE_BYTES } from "../polyfill/wire.ts";
import { request } from "./request.ts";

export interface SignOptions {
  /** The certificate that `getSigningCertificate()` gave. */
  certificate: BufferSource;
  /** The hash of the data, made with the algorithm's hash function. */
  digest: BufferSource;
  /** One of the certificate's `algorithms`. */
  algorithm: string;
  /** What is being signed. The prompt shows it as the site's own words. */
  description?: string | undefined;
  signal?: AbortSignal | undefined;
}

export interface SignDataOptions extends Omit<SignOptions, "digest"> {
  /** What to hash and sign. A `dataOnly` key takes only CMS signed attributes, or a canonical XML SignedInfo. */
  data: BufferSource;
}

export type SignItem = Pick<SignOptions, "digest" | "description"> | Pick<SignDataOptions, "data" | "description">;

export interface SignAllOptions extends Omit<SignOptions, "digest" | "description"> {
  /** Up to 500 things to sign. */
  items: readonly SignItem[];
}

const ALGORITHMS = ["ES256", "ES384", "ES512", "PS256", "PS384", "PS512", "RS256", "RS384", "RS512"];
const MAX_ITEMS = 500;

/** A document's signed part has less than this. Longer data is hashed in the page. */
const MAX_DATA = 128 * 1024;

/** The bytes are copied, since the page may change them while the call waits for its turn. */
const toBytes = (value: unknown): Uint8Array<ArrayBuffer> => toBufferSource(value)()?.slice() ?? new Uint8Array();

function toKey(options: unknown) {
  const { algorithm, certificate, signal } = toDictionary({
    algorithm: required("algorithm", toEnum("algorithm", ALGORITHMS)),
    certificate: required("certificate", toBytes),
    signal: optional(toSignal),
  })(options);
  if (certificate.length === 0) throw new TypeError("The certificate is empty. Get it from getSigningCertificate().");
  return { key: { certificate: encodeBytes(certificate), algorithm }, signal };
}

interface WireItem {
  digest?: string;
  data?: string;
  description: string | undefined;
}

/** Checks the item at once. Only the hashing of long data takes time. */
function toItem(value: unknown, algorithm: string): Promise<WireItem> {
  const { data, description, digest } = toDictionary({
    data: optional(toBytes),
    description: optional(toText),
    digest: optional(toBytes),
  })(value);
  const bits = Number(algorithm.slice(2));
  const withDigest = (bytes: Uint8Array) => ({ digest: encodeBytes(bytes), description });
  if (data && !digest) {
    if (data.length <= MAX_DATA) return Promise.resolve({ data: encodeBytes(data), description });
    return crypto.subtle.digest(`SHA-${bits}`, data).then((sum) => withDigest(new Uint8Array(sum)));
  }
  if (data || !digest) throw new TypeError("Give either digest or data.");
  if (digest.length !== bits / 8) {
    throw new TypeError(`${algorithm} signs a SHA-${bits} digest of ${bits / 8} bytes, and this has ${digest.length}.`);
  }
  return Promise.resolve(withDigest(digest));
}

/** Asks the user to sign a digest, or data. An ECDSA signature is r‖s, as in WebCrypto. */
export async function sign(options: SignOptions | SignDataOptions): Promise<ArrayBuffer> {
  const { key, signal } = toKey(options);
  const messages = toItem(options, key.algorithm).then(({ digest, data, description }) => [
    // Every release of the program knows "sign".
    digest
      ? { op: "sign", ...key, data: digest, description }
      : { op: "signAll", ...key, items: [{ data, description }] },
  ]);
  const reply = await request<{ data?: string; signatures?: string[] }>(messages, signal);
  return decodeBytes(reply.data ?? reply.signatures?.[0]);
}

/** Splits items into parts that each fit into a message, beside `taken` bytes of other members. */
function inParts(items: WireItem[], taken: number): WireItem[][] {
  const parts: WireItem[][] = [];
  let room = -1;
  for (const item of items) {
    const size = new TextEncoder().encode(JSON.stringify(item)).length + 1;
    if (size > room) {
      parts.push([]);
      room = MAX_MESSAGE_BYTES - taken;
    }
    parts.at(-1)?.push(item);
    room -= size;
  }
  return parts;
}

/**
 * Asks the user to sign several things with one PIN, and resolves with their signatures in order.
 * If the batch ends early, the error is a `BatchError`, which has the signatures made so far.
 */
export async function signAll(options: SignAllOptions): Promise<ArrayBuffer[]> {
  const { key, signal } = toKey(options);
  const { items } = options;
  if (!Array.isArray(items) || items.length === 0 || items.length > MAX_ITEMS) {
    throw new TypeError(`items must be an array of 1 to ${MAX_ITEMS} things to sign. Split a longer one.`);
  }
  const converted = Array.from(items, (item, index) => {
    try {
      return toItem(item, key.algorithm);
    } catch (error) {
      throw error instanceof TypeError ? new TypeError(`items[${index}]: ${error.message}`) : error;
    }
  });
  const otherMembers = key.certificate.length + 200;
  const messages = Promise.all(converted).then((all) =>
    inParts(all, otherMembers).map((part, at, parts) => ({
      op: "signAll",
      ...key,
      items: part,
      more: at < parts.length - 1,
    })),
  );
  let signatures: ArrayBuffer[] = [];
  const keep = (reply: { signatures?: string[] }) => {
    signatures = (reply.signatures ?? []).map((signature) => decodeBytes(signature));
  };
  try {
    keep(await request(messages, signal, keep));
    return signatures;
  } catch (error) {
    // The reason of the page's signal is the page's own object.
    throw error instanceof DOMException && error !== signal?.reason ? Object.assign(error, { signatures }) : error;
  }
}
