import { X509Certificate } from "node:crypto";

/** Who a certificate was issued to. A field that it lacks is left out, and of one that it repeats this has the last. */
export interface Subject {
  commonName?: string;
  givenName?: string;
  surname?: string;
  /** The holder's number, such as `PNOEE-38001085718`. It is not the certificate's serial number. */
  serialNumber?: string;
  country?: string;
  organization?: string;
  organizationalUnit?: string;
  email?: string;
}

const OPENSSL_NAMES: Record<keyof Subject, string> = {
  commonName: "CN",
  givenName: "GN",
  surname: "SN",
  serialNumber: "serialNumber",
  country: "C",
  organization: "O",
  organizationalUnit: "OU",
  email: "emailAddress",
};

/** Returns the fields of a certificate's subject as they are, where its `subject` is one text with escapes. */
export function subjectOf(certificate: X509Certificate): Subject {
  if (!(certificate instanceof X509Certificate)) throw new TypeError("subjectOf() takes an X509Certificate.");
  const fields: Record<string, string | string[] | undefined> = { ...certificate.toLegacyObject().subject };
  const entries = Object.entries(OPENSSL_NAMES).map(([name, short]) => [name, [fields[short]].flat().at(-1)]);
  return Object.fromEntries(entries.filter(([, value]) => value));
}
