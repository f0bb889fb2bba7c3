// The DER structures around a signature.

import { type Bytes, decodeTlv, encodeTlv, findTlv, toBytes } from "../apdu/index.ts";

const SEQUENCE = 0x30;
const OCTET_STRING = 0x04;
const SHA256_ALGORITHM = "30 0D 06 09 60 86 48 01 65 03 04 02 01 05 00";

/** RFC 8017, 9.2. */
export const sha256DigestInfo = (digest: Bytes): Bytes =>
  encodeTlv(SEQUENCE, SHA256_ALGORITHM, encodeTlv(OCTET_STRING, digest));

/** A card gives a P-256 signature as two DER integers, and WebCrypto wants 32 bytes of each. */
export const rawP256Signature = (signature: Bytes): Bytes =>
  toBytes(
    ...decodeTlv(findTlv(signature, SEQUENCE)).map(({ value }) => toBytes(new Uint8Array(32), value).subarray(-32)),
  );
