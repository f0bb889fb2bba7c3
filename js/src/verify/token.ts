// Reads a Web eID authentication token, every part of which is untrusted.

import { X509Certificate } from "node:crypto";
import { type Parsed, parse } from "./certificate.ts";
import { VerifyError } from "./errors.ts";

export interface Token {
  certificate: Parsed;
  algorithm: string;
  signature: Buffer;
}

/** Real certificates have a few kilobytes. The limit bounds the work that a stranger can cause. */
const MAX_BASE64_LENGTH = 32 * 1024;

const malformed = (why: string) => new VerifyError("malformed-token", `The token is malformed: ${why}.`);

function decode(name: string, text: unknown): Buffer {
  if (typeof text !== "string" || !text || text.length > MAX_BASE64_LENGTH) {
    throw malformed(`its ${name} is missing, is no string or is too long`);
  }
  // Node's decoder skips what it does not understand, so the result is encoded again and compared.
  const bytes = Buffer.from(text, "base64");
  if (bytes.toString("base64") !== text) throw malformed(`its ${name} is not base64`);
  return bytes;
}

function readCertificate(der: Buffer): Parsed {
  try {
    const x509 = new X509Certificate(der);
    // The constructor also takes PEM, and ignores what follows the certificate.
    if (x509.raw.equals(der) && x509.publicKey) return parse(x509);
  } catch {
    // The parsers' own messages may quote the token.
  }
  throw malformed("its unverifiedCertificate is not an X.509 certificate in DER");
}

export function readToken(token: unknown): Token {
  if (typeof token !== "object" || !token)
    throw malformed("it must be the object that signIn() gave, parsed from JSON");
  const { format, algorithm, signature, unverifiedCertificate } = token as Record<string, unknown>;
  if (typeof format !== "string" || typeof algorithm !== "string") throw malformed("it has no format or no algorithm");
  // Web eID keeps the minor versions of a format compatible.
  if (!/^web-eid:1(\.\d{1,4})?$/.test(format)) {
    throw new VerifyError("unsupported-format", "The token's format is not web-eid:1.x.");
  }
  return {
    algorithm,
    signature: decode("signature", signature),
    certificate: readCertificate(decode("unverifiedCertificate", unverifiedCertificate)),
  };
}
