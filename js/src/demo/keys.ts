// The card's two keys: the input that each one signs, and how WebCrypto verifies its signature.

import { type Bytes, toBytes } from "../apdu/index.ts";
import { rawP256Signature, sha256DigestInfo } from "./der.ts";

export interface Key {
  name: string;
  slot: number;
  algorithm: number;
  certificateTag: number[];
  webCrypto: (EcKeyImportParams & EcdsaParams) | RsaHashedImportParams;
  toChallenge(digest: Bytes): Bytes;
  toWebCryptoSignature(signature: Bytes): Bytes;
}

export const authenticationKey: Key = {
  name: "ECDSA P-256",
  slot: 0x9a,
  algorithm: 0x11,
  certificateTag: [0x5f, 0xc1, 0x05],
  webCrypto: { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" },
  toChallenge: (digest) => digest,
  toWebCryptoSignature: rawP256Signature,
};

export const signatureKey: Key = {
  name: "RSA-2048",
  slot: 0x9c,
  algorithm: 0x07,
  certificateTag: [0x5f, 0xc1, 0x0a],
  webCrypto: { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" },
  // The padding of RFC 8017, 9.2, which PIV leaves to the caller.
  toChallenge(digest) {
    const info = sha256DigestInfo(digest);
    return toBytes([0, 1], new Uint8Array(256 - 3 - info.length).fill(0xff), [0], info);
  },
  toWebCryptoSignature: (signature) => signature,
};

export async function verify(key: Key, publicKey: Bytes, message: Bytes, signature: Bytes): Promise<boolean> {
  const imported = await crypto.subtle.importKey("spki", publicKey, key.webCrypto, false, ["verify"]);
  return crypto.subtle.verify(key.webCrypto, imported, key.toWebCryptoSignature(signature), message);
}
