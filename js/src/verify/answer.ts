// What OCSP responses and CRLs have in common: a CA's signature, and dates.

import { constants, verify } from "node:crypto";
import { type AlgorithmIdentifier, RSASSAPSSParams } from "pkijs";
import type { Parsed } from "./certificate.ts";

export type Status = "good" | "revoked" | "unknown";

export const MINUTE = 60_000;
const CLOCK_SKEW = 5 * MINUTE;
/** How long an answer holds that does not say when the next one comes. */
const DEFAULT_LIFE = 10 * MINUTE;

/** Refuses an answer that is not current, and returns until when it may be cached. */
export function checkFresh(thisUpdate: Date, nextUpdate: Date | undefined, now: Date, maxCached: number): number {
  if (!(+thisUpdate <= +now + CLOCK_SKEW)) throw new Error("its answer is from the future; check this server's clock");
  if (!(+now <= +(nextUpdate ?? +thisUpdate + DEFAULT_LIFE) + CLOCK_SKEW)) throw new Error("its answer is out of date");
  // Without nextUpdate there is newer information all the time (RFC 6960, 4.2.2.1).
  return Math.min(+(nextUpdate ?? 0), +now + maxCached);
}

const RSA_PSS = "1.2.840.113549.1.1.10";

/** The hash of each signature algorithm: RSA, ECDSA, and the hashes that PSS names. SHA-1 is left out on purpose. */
const HASHES: Record<string, string> = {
  "1.2.840.113549.1.1.11": "sha256",
  "1.2.840.113549.1.1.12": "sha384",
  "1.2.840.113549.1.1.13": "sha512",
  "1.2.840.10045.4.3.2": "sha256",
  "1.2.840.10045.4.3.3": "sha384",
  "1.2.840.10045.4.3.4": "sha512",
  "2.16.840.1.101.3.4.2.1": "sha256",
  "2.16.840.1.101.3.4.2.2": "sha384",
  "2.16.840.1.101.3.4.2.3": "sha512",
};

export function isSignedBy(signer: Parsed, algorithm: AlgorithmIdentifier, data: Uint8Array, signature: Uint8Array) {
  const pss = algorithm.algorithmId === RSA_PSS && new RSASSAPSSParams({ schema: algorithm.algorithmParams });
  const hash = HASHES[(pss ? pss.hashAlgorithm : algorithm).algorithmId];
  if (!hash) throw new Error("its answer is not signed with RSA or ECDSA and SHA-2");
  const padding = pss ? { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: pss.saltLength } : {};
  try {
    return verify(hash, data, { key: signer.x509.publicKey, ...padding }, signature);
  } catch {
    return false; // OpenSSL throws if the key is of another kind.
  }
}

/** Runs a parser, whose own messages may quote its input. */
export function readAs<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch {
    throw new Error(`its answer is not ${what}`);
  }
}
