// Checks a card's signature.

import { constants, createHash, type KeyObject, verify } from "node:crypto";
import { CURVES, signsDigest } from "./digest.ts";
import { VerifyError } from "./errors.ts";
import type { Signed } from "./signed.ts";

/** Some cards make a modulus that is a few bits short of 2048. */
const MIN_RSA_BITS = 2040;

const ENCODINGS = {
  ES: { dsaEncoding: "ieee-p1363" },
  RS: { padding: constants.RSA_PKCS1_PADDING },
  PS: { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST },
} as const;

type Family = keyof typeof ENCODINGS;

function fits({ asymmetricKeyType, asymmetricKeyDetails = {} }: KeyObject, family: Family): boolean {
  const { namedCurve = "", modulusLength = 0 } = asymmetricKeyDetails;
  if (family === "ES") return CURVES.has(namedCurve);
  return (
    (asymmetricKeyType === "rsa" || (asymmetricKeyType === "rsa-pss" && family === "PS")) &&
    modulusLength >= MIN_RSA_BITS
  );
}

/** Returns the name of the algorithm's hash, if the algorithm is known and fits the key. Any hash fits any curve. */
function hashOf({ algorithm, certificate }: Signed): string {
  if (!/^[EPR]S(256|384|512)$/.test(algorithm)) {
    throw new VerifyError("unsupported-algorithm", "The algorithm is not ES, PS or RS with 256, 384 or 512.");
  }
  const family = algorithm.slice(0, 2) as Family;
  if (!fits(certificate.x509.publicKey, family)) {
    const wanted = family === "ES" ? "a NIST or Brainpool curve of 256 bits or more" : "RSA-2048 or larger";
    throw new VerifyError("unsuitable-key", `The certificate's key does not fit ${algorithm}, which needs ${wanted}.`);
  }
  return `sha${algorithm.slice(2)}`;
}

function signsData({ algorithm, certificate, signature }: Signed, hash: string, data: Buffer): boolean {
  const key = { key: certificate.x509.publicKey, ...ENCODINGS[algorithm.slice(0, 2) as Family] };
  // OpenSSL would take an RSA-PSS signature without its leading zeros, which Go refuses.
  const bits = key.key.asymmetricKeyDetails?.modulusLength;
  if (bits && signature.length !== Math.ceil(bits / 8)) return false;
  try {
    return verify(hash, data, key, signature);
  } catch {
    return false; // OpenSSL throws on a signature of the wrong length, and on a hash that a PSS key rules out.
  }
}

/** Checks the signature that ties a token to one origin and one challenge. */
export function checkToken(token: Signed, origin: string, challenge: string): void {
  const hash = hashOf(token);
  const data = Buffer.concat([origin, challenge].map((text) => createHash(hash).update(text).digest()));
  if (signsData(token, hash, data)) return;
  throw new VerifyError(
    "bad-signature",
    `The token was not signed for ${origin} and this challenge. The origin must be the page's location.origin.`,
  );
}

export function checkSignature(signed: Signed, kind: "data" | "digest", bytes: Buffer): void {
  if ((kind === "data" ? signsData : signsDigest)(signed, hashOf(signed), bytes)) return;
  throw new VerifyError("bad-signature", `This ${kind} was not signed with this certificate and ${signed.algorithm}.`);
}
