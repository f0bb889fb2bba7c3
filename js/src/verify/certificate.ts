// A certificate as both libraries read it. node:crypto checks signatures, and PKI.js knows the extensions.

import type { X509Certificate } from "node:crypto";
import { Certificate } from "pkijs";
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
