// Reads what a page sent: a Web eID authentication token, or a signature. Every part of it is untrusted.

import { X509Certificate } from "node:crypto";
import { types } from "node:util";
import { type Parsed, parse } from "./certificate.ts";
import { VerifyError } from "./errors.ts";

export interface Signed {
  certificate: Parsed;
  algorithm: string;
  signature: Buffer;
  chain: Parsed[];
}

/** Real certificates have a few kilobytes. The limits bound the work that a stranger can cause. */
const MAX_BYTES = 24 * 1024;
const MAX_CHAIN = 8;

type Refuse = (why: string) => VerifyError;

export function toBuffer(value: unknown): Buffer | undefined {
  if (types.isArrayBuffer(value)) return Buffer.from(value);
  return ArrayBuffer.isView(value) ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : undefined;
}

function decode(name: string, value: unknown, malformed: Refuse): Buffer {
  const bytes =
    typeof value === "string" && value.length <= (MAX_BYTES / 3) * 4 ? Buffer.from(value, "base64") : toBuffer(value);
  if (!bytes?.length || bytes.length > MAX_BYTES)
    throw malformed(`its ${name} is missing, is no string or is too long`);
  // Node's decoder skips what it does not understand, so the result is encoded again and compared.
  if (typeof value === "string" && bytes.toString("base64") !== value) throw malformed(`its ${name} is not base64`);
  return bytes;
}

function readCertificate(name: string, value: unknown, malformed: Refuse): Parsed {
  const der = decode(name, value, malformed);
  try {
    const x509 = new X509Certificate(der);
    // The constructor also takes PEM, and ignores what follows the certificate.
    if (x509.raw.equals(der) && x509.publicKey) return parse(x509);
  } catch {
    // The parsers' own messages may quote the input.
  }
  throw malformed(`its ${name} is not an X.509 certificate in DER`);
}

export function readToken(token: unknown): Signed {
  const malformed = (why: string) => new VerifyError("malformed-token", `The token is malformed: ${why}.`);
  if (typeof token !== "object" || !token) {
    throw malformed("it must be the object that signIn() gave, parsed from JSON");
  }
  const { format, algorithm, signature, unverifiedCertificate } = token as Record<string, unknown>;
  if (typeof format !== "string" || typeof algorithm !== "string") throw malformed("it has no format or no algorithm");
  // Web eID keeps the minor versions of a format compatible.
  if (!/^web-eid:1(\.\d{1,4})?$/.test(format)) {
    throw new VerifyError("unsupported-format", "The token's format is not web-eid:1.x.");
  }
  return {
    algorithm,
    signature: decode("signature", signature, malformed),
    certificate: readCertificate("unverifiedCertificate", unverifiedCertificate, malformed),
    chain: [],
  };
}

export function readSigned(signed: unknown): Signed {
  const malformed = (why: string) => new VerifyError("malformed-signature", `What was sent is malformed: ${why}.`);
  const { certificate, algorithm, signature, chain } = Object(signed) as Record<string, unknown>;
  if (typeof algorithm !== "string" || !algorithm) {
    throw malformed("it must be { certificate, algorithm, signature, chain }");
  }
  const issuers = chain ?? [];
  if (!Array.isArray(issuers) || issuers.length > MAX_CHAIN) {
    throw malformed(`its chain is not an array of at most ${MAX_CHAIN} certificates`);
  }
  return {
    algorithm,
    signature: decode("signature", signature, malformed),
    certificate: readCertificate("certificate", certificate, malformed),
    chain: issuers.map((issuer) => readCertificate("chain's entry", issuer, malformed)),
  };
}
