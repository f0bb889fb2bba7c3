// What a certificate's key is meant for. internal/provider/testdata/usages.json holds these rules with the host's.

import { ExtKeyUsage, id_ExtKeyUsage, id_KeyUsage } from "pkijs";
import { extensionOf, type Parsed } from "./certificate.ts";
import { VerifyError } from "./errors.ts";

/** clientAuth, and Microsoft's smart card logon. */
const SIGN_IN = ["1.3.6.1.5.5.7.3.2", "1.3.6.1.4.1.311.20.2.2"];
/** The names for signing documents of RFC 9336, Microsoft, Adobe and ETSI's trusted lists. */
const DOCUMENTS = ["1.3.6.1.5.5.7.3.36", "1.3.6.1.4.1.311.10.3.12", "1.2.840.113583.1.1.5", "0.4.0.2231.3.0"];
export const OCSP_SIGNING = "1.3.6.1.5.5.7.3.9";
/** Signing code, timestamps and OCSP responses, and a PIV card's key that works without the PIN. */
const MACHINES = ["1.3.6.1.5.5.7.3.3", "1.3.6.1.5.5.7.3.8", OCSP_SIGNING, "2.16.840.1.101.3.6.8"];

/** An extension that is absent restricts nothing. */
export function usagesOf(certificate: Parsed) {
  const usage = extensionOf(certificate, id_KeyUsage);
  const bits: number = usage?.parsedValue?.valueBlock?.valueHexView?.[0] ?? 0; // RFC 5280, 4.2.1.3
  const extended = extensionOf(certificate, id_ExtKeyUsage);
  const purposes = extended?.parsedValue instanceof ExtKeyUsage ? extended.parsedValue.keyPurposes : [];
  return {
    digitalSignature: !usage || (bits & 0x80) !== 0,
    nonRepudiation: (bits & 0x40) !== 0,
    cRLSign: !usage || (bits & 0x02) !== 0,
    restricted: extended !== undefined,
    names: (wanted: string[]) => purposes.some((purpose) => wanted.includes(purpose)),
  };
}

/**
 * Refuses a certificate that is not meant for signing in. Any site may have a digest of its choice signed with a
 * signing key, so a token from such a key proves nothing about the origin. cardbridge signs no digest with a key that
 * is meant for both, but other software may, and so that is accepted only with `acceptAllPurpose`.
 */
export function checkSignsIn(certificate: Parsed, acceptAllPurpose: boolean): void {
  const refuse = (why: string) => new VerifyError("wrong-key-usage", `The certificate is not for signing in: ${why}.`);
  const { digitalSignature, nonRepudiation, restricted, names } = usagesOf(certificate);
  if (nonRepudiation && !(names(SIGN_IN) && digitalSignature)) {
    throw refuse("it is for signing documents (nonRepudiation)");
  }
  if (nonRepudiation && !acceptAllPurpose) {
    throw refuse("it is also for signing documents (nonRepudiation); set acceptAllPurpose to accept that");
  }
  if (!digitalSignature) throw refuse("its key usage lacks digitalSignature");
  if (restricted && !names(SIGN_IN)) throw refuse("its extended key usage lacks clientAuth");
}

/** Refuses a certificate that is not meant for documents. A key for signing in signs what its holder never sees. */
export function checkSignsDocuments(certificate: Parsed): void {
  const { digitalSignature, nonRepudiation, restricted, names } = usagesOf(certificate);
  const hasOtherPurpose = restricted && !names(SIGN_IN) && !names(MACHINES);
  if (nonRepudiation || (digitalSignature && (names(DOCUMENTS) || hasOtherPurpose))) return;
  throw new VerifyError(
    "wrong-key-usage",
    "The certificate is not for signing documents: it has neither nonRepudiation nor such a purpose.",
  );
}
