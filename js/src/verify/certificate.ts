// A certificate as both libraries read it. node:crypto checks signatures, and PKI.js knows the extensions.

import type { X509Certificate } from "node:crypto";
import { Certificate, ExtKeyUsage, id_ExtKeyUsage, id_KeyUsage } from "pkijs";
import { VerifyError } from "./errors.ts";

export interface Parsed {
  x509: X509Certificate;
  fields: Certificate;
}

export const parse = (x509: X509Certificate): Parsed => ({
  x509,
  fields: Certificate.fromBER(new Uint8Array(x509.raw)),
});

export const extensionOf = ({ fields }: Parsed, id: string) => fields.extensions?.find(({ extnID }) => extnID === id);

export function checkValidity({ fields: { notBefore, notAfter } }: Parsed, now: Date): void {
  if (!(now >= notBefore.value)) {
    throw new VerifyError("certificate-not-yet-valid", "The certificate is not valid yet. Check this server's clock.");
  }
  if (!(now <= notAfter.value)) {
    throw new VerifyError("certificate-expired", "The certificate has expired. The card's issuer can renew it.");
  }
}

// The first two bits of keyUsage (RFC 5280, 4.2.1.3).
const DIGITAL_SIGNATURE = 0x80;
const NON_REPUDIATION = 0x40;

const SIGN_IN_PURPOSES = [
  "1.3.6.1.5.5.7.3.2", // clientAuth
  "1.3.6.1.4.1.311.20.2.2", // Microsoft's smart card logon
];

/**
 * Refuses a certificate that is not meant for signing in. Any site may have a digest of its choice signed with a
 * signing key, so a token from such a key proves nothing about the origin. cardbridge signs no digest with a key that
 * is meant for both, but other software may, and so that is accepted only with `acceptAllPurpose`.
 */
export function checkUsage(certificate: Parsed, acceptAllPurpose: boolean): void {
  const refuse = (why: string) => new VerifyError("wrong-key-usage", `The certificate is not for signing in: ${why}.`);
  // An extension that is absent restricts nothing.
  const usage = extensionOf(certificate, id_KeyUsage);
  const bits: number = usage ? (usage.parsedValue?.valueBlock?.valueHexView?.[0] ?? 0) : DIGITAL_SIGNATURE;
  const extended = extensionOf(certificate, id_ExtKeyUsage);
  const purposes = extended?.parsedValue instanceof ExtKeyUsage ? extended.parsedValue.keyPurposes : [];
  const namesSignIn = purposes.some((purpose) => SIGN_IN_PURPOSES.includes(purpose));
  if (bits & NON_REPUDIATION && !(namesSignIn && bits & DIGITAL_SIGNATURE)) {
    throw refuse("it is for signing documents (nonRepudiation)");
  }
  if (bits & NON_REPUDIATION && !acceptAllPurpose) {
    throw refuse("it is also for signing documents (nonRepudiation); set acceptAllPurpose to accept that");
  }
  if (!(bits & DIGITAL_SIGNATURE)) throw refuse("its key usage lacks digitalSignature");
  if (extended && !namesSignIn) throw refuse("its extended key usage lacks clientAuth");
}
