// Checks a token's signature, which is what ties it to one origin and one challenge.

import { constants, createHash, type KeyObject, verify } from "node:crypto";
import { VerifyError } from "./errors.ts";
import type { Token } from "./token.ts";

/** Some cards make a modulus that is a few bits short of 2048. */
const MIN_RSA_BITS = 2040;

/** The curves for each size of hash. JWA names NIST's, and some identity cards have Brainpool's of the same size. */
const CURVES: Record<string, string[]> = {
  256: ["prime256v1", "brainpoolP256r1"],
  384: ["secp384r1", "brainpoolP384r1"],
  512: ["secp521r1", "brainpoolP512r1"],
};

const ENCODINGS = {
  ES: { dsaEncoding: "ieee-p1363" },
  RS: { padding: constants.RSA_PKCS1_PADDING },
  PS: { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST },
} as const;

type Family = keyof typeof ENCODINGS;

function fits({ asymmetricKeyType, asymmetricKeyDetails = {} }: KeyObject, family: Family, bits: string): boolean {
  const { namedCurve = "", modulusLength = 0 } = asymmetricKeyDetails;
  if (family === "ES") return CURVES[bits]?.includes(namedCurve) === true;
  return (
    (asymmetricKeyType === "rsa" || (asymmetricKeyType === "rsa-pss" && family === "PS")) &&
    modulusLength >= MIN_RSA_BITS
  );
}

export function checkSignature({ algorithm, certificate, signature }: Token, origin: string, challenge: string): void {
  if (!/^[EPR]S(256|384|512)$/.test(algorithm)) {
    throw new VerifyError("unsupported-algorithm", "The token's algorithm is not ES, PS or RS with 256, 384 or 512.");
  }
  const [family, bits] = [algorithm.slice(0, 2) as Family, algorithm.slice(2)];
  const key = certificate.x509.publicKey;
  if (!fits(key, family, bits)) {
    const wanted = family === "ES" ? `the curve ${CURVES[bits]?.join(" or ")}` : "RSA-2048 or larger";
    throw new VerifyError("unsuitable-key", `The certificate's key does not fit ${algorithm}, which needs ${wanted}.`);
  }
  const hash = `sha${bits}`;
  const signed = Buffer.concat([origin, challenge].map((text) => createHash(hash).update(text).digest()));
  if (!verify(hash, signed, { key, ...ENCODINGS[family] }, signature)) {
    throw new VerifyError(
      "bad-signature",
      `The token was not signed for ${origin} and this challenge. The origin must be the page's location.origin.`,
    );
  }
}
