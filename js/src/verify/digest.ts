// Checks a signature when only the digest is at hand. node:crypto always wants to do the hashing itself.

import { constants, createHash, createPublicKey, publicDecrypt } from "node:crypto";
import { brainpoolP256r1, brainpoolP384r1, brainpoolP512r1 } from "@noble/curves/misc.js";
import { p256, p384, p521 } from "@noble/curves/nist.js";
import type { Signed } from "./signed.ts";

/** By OpenSSL's names. JWA has NIST's curves, and some identity cards have Brainpool's. */
export const CURVES = new Map(
  Object.entries({
    prime256v1: p256,
    secp384r1: p384,
    secp521r1: p521,
    brainpoolP256r1,
    brainpoolP384r1,
    brainpoolP512r1,
  }),
);

/** What precedes the digest in a PKCS #1 v1.5 signature (RFC 8017, 9.2). */
const DIGEST_INFO: Record<string, string> = {
  sha256: "3031300d060960864801650304020105000420",
  sha384: "3041300d060960864801650304020205000430",
  sha512: "3051300d060960864801650304020305000440",
};

const sum = (hash: string, ...parts: Uint8Array[]) => createHash(hash).update(Buffer.concat(parts)).digest();

/** EMSA-PSS-VERIFY (RFC 8017, 9.1.2), with a salt as long as the digest. */
function isPSS(block: Buffer, modulusBits: number, hash: string, digest: Buffer): boolean {
  const size = digest.length;
  const seed = block.subarray(-size - 1, -1);
  const masked = block.subarray(-Math.ceil((modulusBits - 1) / 8), -size - 1);
  const masks = Array.from({ length: Math.ceil(masked.length / size) }, (_, n) =>
    sum(hash, seed, Buffer.of(0, 0, 0, n)),
  );
  const mask = Buffer.concat(masks);
  // The bits above the modulus's length are not masked, and must be zero.
  mask[0] = mask.readUint8(0) & (0xff >> (7 - ((modulusBits - 2) % 8)));
  const plain = masked.map((byte, at) => byte ^ mask.readUint8(at));
  const salt = plain.subarray(-size);
  const padding = Buffer.alloc(block.length - 2 * size - 2);
  const unmasked = Buffer.concat([block.subarray(0, -masked.length - size - 1), plain, block.subarray(-1)]);
  return (
    unmasked.equals(Buffer.concat([padding, Buffer.of(1), salt, Buffer.of(0xbc)])) &&
    seed.equals(sum(hash, Buffer.alloc(8), digest, salt))
  );
}

/** The key must fit the algorithm. */
export function signsDigest({ certificate, algorithm, signature }: Signed, hash: string, digest: Buffer): boolean {
  if (digest.length * 8 !== Number(algorithm.slice(2))) return false;
  const { namedCurve = "", modulusLength = 0 } = certificate.x509.publicKey.asymmetricKeyDetails ?? {};
  const bytes = Buffer.from(certificate.fields.subjectPublicKeyInfo.subjectPublicKey.valueBlock.valueHexView);
  try {
    const curve = CURVES.get(namedCurve);
    if (curve) return curve.verify(signature, digest, bytes, { prehash: false, lowS: false, format: "compact" });
    if (signature.length !== Math.ceil(modulusLength / 8)) return false;
    const key = createPublicKey({ key: bytes, format: "der", type: "pkcs1" });
    if (algorithm.startsWith("RS")) {
      return publicDecrypt(key, signature).toString("hex") === DIGEST_INFO[hash] + digest.toString("hex");
    }
    return isPSS(publicDecrypt({ key, padding: constants.RSA_NO_PADDING }, signature), modulusLength, hash, digest);
  } catch {
    return false; // Both libraries throw on a signature that has the wrong form.
  }
}
