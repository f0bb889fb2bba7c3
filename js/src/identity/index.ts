// cardbridge/identity: signing in and signing with a card. The host does the work, so the page never has the PIN.

import { optional, toDictionary, toSignal } from "../polyfill/convert.ts";
import { decodeBytes } from "../polyfill/wire.ts";
import { request } from "./request.ts";

export type { BatchError, IdentityError, IdentityReason } from "./errors.ts";
export { type SignAllOptions, type SignDataOptions, type SignItem, type SignOptions, sign, signAll } from "./sign.ts";
export { type CardKeyOptions, cardCrypto, cardKey, type SignTogetherOptions, signTogether } from "./webcrypto.ts";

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

const MIN_CHALLENGE_LENGTH = 44;

function toChallenge(value: unknown): string {
  // Other types are not converted, because the server must hash exactly the same text.
  if (typeof value === "string" && value.length >= MIN_CHALLENGE_LENGTH) return value;
  throw new TypeError(
    `The challenge must be a string of ${MIN_CHALLENGE_LENGTH} characters or more, such as 32 random bytes in base64.`,
  );
}

/** Asks the user to sign in with a card. The token holds only for this page's origin and this challenge. */
export async function signIn(options: SignInOptions): Promise<SignInToken> {
  const { challenge, signal } = toDictionary({ challenge: toChallenge, signal: optional(toSignal) })(options);
  const { token } = await request<{ token: SignInToken }>([{ op: "signIn", challenge }], signal);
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
  } = await request<Reply>([{ op: "getSigningCertificate" }], signal);
  return { certificate: decodeBytes(data), algorithms, chain: chain.map((issuer) => decodeBytes(issuer)), dataOnly };
}
