// The card's two keys: the input that each one signs, and how WebCrypto verifies its signature.

import { type Bytes, concat, decode, find } from "./der.ts";

export interface Key {
  name: string;
  slot: number;
  algorithm: number;
  certificateTag: number[];
  webCrypto: (EcKeyImportParams & EcdsaParams) | RsaHashedImportParams;
  toChallenge(digest: Bytes): Bytes;
  toWebCryptoSignature(signature: Bytes): Bytes;
}

// The DigestInfo prefix for SHA-256, from RFC 8017, 9.2.
const SHA256_INFO = [0x30, 0x31, 0x30, 13, 6, 9, 0x60, 0x86, 0x48, 1, 0x65, 3, 4, 2, 1, 5, 0, 4, 0x20];

export const authenticationKey: Key = {
  name: "ECDSA P-256",
  slot: 0x9a,
  algorithm: 0x11,
  certificateTag: [0x5f, 0xc1, 0x05],
  webCrypto: { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" },
  toChallenge: (digest) => digest,
  // The card gives two DER integers; WebCrypto wants 32 bytes of each.
  toWebCryptoSignature: (signature) =>
    concat(...decode(find(signature, 0x30)).map(({ value }) => concat(new Uint8Array(32), value).subarray(-32))),
};

export const signatureKey: Key = {
  name: "RSA-2048",
  slot: 0x9c,
  algorithm: 0x07,
  certificateTag: [0x5f, 0xc1, 0x0a],
  webCrypto: { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" },
  toChallenge: (digest) =>
    concat([0, 1], new Uint8Array(256 - 3 - SHA256_INFO.length - digest.length).fill(0xff), [0], SHA256_INFO, digest),
  toWebCryptoSignature: (signature) => signature,
};

export async function verify(key: Key, publicKey: Bytes, message: Bytes, signature: Bytes): Promise<boolean> {
  const imported = await crypto.subtle.importKey("spki", publicKey, key.webCrypto, false, ["verify"]);
  return crypto.subtle.verify(key.webCrypto, imported, key.toWebCryptoSignature(signature), message);
}
