// cardbridge/identity: signing in and signing with a card. The host does the work, so the page never has the PIN.

import { optional, required, toBufferSource, toDictionary, toEnum, toSignal, toText } from "../polyfill/convert.ts";
import { decodeBytes, encodeBytes } from "../polyfill/wire.ts";
import { request } from "./request.ts";

export type { IdentityError, IdentityReason } from "./errors.ts";

/** Web eID's authentication token. Send it to the server as JSON, and trust none of it until that has verified it. */
export interface SignInToken {
  /** The user's certificate, as DER in base64. */
  unverifiedCertificate: string;
  algorithm: string;
  signature: string;
  format: string;
  appVersion: string;
}

export interface SignInOptions {
  /** A random text of 44 characters or more, such as 32 bytes in base64, that the server made for this attempt. */
  challenge: string;
  signal?: AbortSignal | undefined;
}

export interface SigningCertificate {
  /** The certificate, as DER. */
  certificate: ArrayBuffer;
  /** The algorithms that its key can sign with, best first, as JWA names such as "ES256". */
  algorithms: string[];
  /** The certificates of its issuers that are on the card, as DER, nearest first. Nothing has verified them. */
  chain: ArrayBuffer[];
  /** Whether its key can also sign in, and so signs only `data` that is a document's signed part. */
  dataOnly: boolean;
}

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

/** The program takes no more than this, and a document's signed part has less. Longer data is hashed in the page. */
const MAX_DATA = 128 * 1024;

const MIN_CHALLENGE_LENGTH = 44;

const ALGORITHMS = ["ES256", "ES384", "ES512", "PS256", "PS384", "PS512", "RS256", "RS384", "RS512"];

function toChallenge(value: unknown): string {
  // Other types are not converted, because the server must hash exactly the same text.
  if (typeof value === "string" && value.length >= MIN_CHALLENGE_LENGTH) return value;
  throw new TypeError(
    `The challenge must be a string of ${MIN_CHALLENGE_LENGTH} characters or more, such as 32 random bytes in base64.`,
  );
}

const toBytes = (value: unknown): Uint8Array<ArrayBuffer> => toBufferSource(value)()?.slice() ?? new Uint8Array();

/** Asks the user to sign in with a card. The token holds only for this page's origin and this challenge. */
export async function signIn(options: SignInOptions): Promise<SignInToken> {
  const { challenge, signal } = toDictionary({ challenge: toChallenge, signal: optional(toSignal) })(options);
  const { token } = await request<{ token: SignInToken }>({ op: "signIn", challenge }, signal);
  return token;
}

/** Asks the user which certificate to sign with. It needs no PIN. */
export async function getSigningCertificate(options?: {
  signal?: AbortSignal | undefined;
}): Promise<SigningCertificate> {
  const { signal } = toDictionary({ signal: optional(toSignal) })(options);
  type Reply = { data: string; algorithms: string[]; chain?: string[]; dataOnly?: boolean };
  const {
    data,
    algorithms,
    chain = [],
    dataOnly = false,
  } = await request<Reply>({ op: "getSigningCertificate" }, signal);
  return { certificate: decodeBytes(data), algorithms, chain: chain.map((issuer) => decodeBytes(issuer)), dataOnly };
}

/** Asks the user to sign a digest, or data. An ECDSA signature is r‖s, as in WebCrypto. */
export async function sign(options: SignOptions | SignDataOptions): Promise<ArrayBuffer> {
  const { algorithm, certificate, data, description, digest, signal } = toDictionary({
    algorithm: required("algorithm", toEnum("algorithm", ALGORITHMS)),
    certificate: required("certificate", toBytes),
    data: optional(toBytes),
    description: optional(toText),
    digest: optional(toBytes),
    signal: optional(toSignal),
  })(options);
  if (!digest === !data) throw new TypeError("Give either digest or data.");
  const bits = Number(algorithm.slice(2));
  if (digest && digest.length !== bits / 8) {
    throw new TypeError(`${algorithm} signs a SHA-${bits} digest of ${bits / 8} bytes, and this has ${digest.length}.`);
  }
  if (certificate.length === 0) throw new TypeError("The certificate is empty. Get it from getSigningCertificate().");
  const key = { certificate: encodeBytes(certificate), algorithm };
  const message =
    data && data.length <= MAX_DATA
      ? { op: "signAll", ...key, items: [{ data: encodeBytes(data), description }] }
      : {
          op: "sign",
          ...key,
          description,
          data: encodeBytes(
            digest ?? new Uint8Array(await crypto.subtle.digest(`SHA-${bits}`, data ?? new Uint8Array())),
          ),
        };
  return decodeBytes((await request<{ data: string }>(message, signal)).data);
}
