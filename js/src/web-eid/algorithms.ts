// Converts between JWA names and Web eID's description of an algorithm.

import { toHex } from "../apdu/bytes.ts";
import { decodeTlv, findTlv } from "../apdu/tlv.ts";

const [OBJECT_IDENTIFIER, SEQUENCE] = [0x06, 0x30];
const EC_PUBLIC_KEY = toHex([0x2a, 0x86, 0x48, 0xce, 0x3d, 0x02, 0x01]);

/** The certificates, in base64, whose keys sign with PSS alone. Web eID's sign() has no way to choose the padding. */
const onlyPss = new Set<string>();

export const describe = (algorithm: string) => ({
  cryptoAlgorithm: algorithm.startsWith("ES") ? "ECC" : "RSA",
  hashFunction: `SHA-${algorithm.slice(2)}`,
  paddingScheme: algorithm.startsWith("ES") ? "NONE" : algorithm.startsWith("PS") ? "PSS" : "PKCS1.5",
});

/** Returns those of a key's algorithms that algorithmFor() will choose. */
export function offer(certificate: string, algorithms: string[]): string[] {
  const withoutPss = algorithms.filter((algorithm) => !algorithm.startsWith("PS"));
  if (withoutPss.length > 0) return withoutPss;
  onlyPss.add(certificate);
  return algorithms;
}

function hasEcKey(der: ArrayBuffer): boolean {
  try {
    // The sequences of a TBSCertificate are its signature algorithm, issuer, validity, subject and key.
    const [, , , , key] = decodeTlv(findTlv(der, SEQUENCE, SEQUENCE)).filter(({ tag }) => tag === SEQUENCE);
    return toHex(findTlv(key?.value ?? [], SEQUENCE, OBJECT_IDENTIFIER)) === EC_PUBLIC_KEY;
  } catch {
    throw new TypeError("The certificate is not DER. Pass the one that getSigningCertificate() gave.");
  }
}

/** It reads the kind of key from the certificate, because a site may have got that on an earlier page. */
export function algorithmFor(certificate: string, der: ArrayBuffer, hashFunction: unknown): string {
  const bits = /^SHA-(256|384|512)$/i.exec(String(hashFunction))?.[1];
  if (!bits) throw new TypeError("The hash function must be SHA-256, SHA-384 or SHA-512.");
  return (hasEcKey(der) ? "ES" : onlyPss.has(certificate) ? "PS" : "RS") + bits;
}
