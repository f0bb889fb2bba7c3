// The parts of an X.509 certificate (RFC 5280, 4.1) that the page shows.

import { type Bytes, decodeTlv, findTlv, type Tlv } from "../apdu/index.ts";

const SEQUENCE = 0x30;
const VERSION = 0xa0;
const UTC_TIME = 0x17;

export interface Certificate {
  der: Bytes;
  subject: string;
  issuer: string;
  expires: string;
  /** SubjectPublicKeyInfo. */
  publicKey: Bytes;
}

const text = (bytes: Bytes | undefined): string => new TextDecoder().decode(bytes);

const readName = (name: Tlv): string =>
  decodeTlv(name.value)
    .map((part) => text(decodeTlv(findTlv(part.value, SEQUENCE))[1]?.value))
    .reverse()
    .join(", ");

function readDate({ tag, value }: Tlv): string {
  const digits = text(value);
  const century = tag !== UTC_TIME ? "" : digits < "50" ? "20" : "19";
  return (century + digits).replace(/^(\d{4})(\d\d)(\d\d).*/, "$1-$2-$3");
}

export function readCertificate(der: Bytes): Certificate {
  const fields = decodeTlv(findTlv(der, SEQUENCE, SEQUENCE)).filter(({ tag }) => tag !== VERSION);
  const [, , issuer, validity, subject, key] = fields;
  const notAfter = validity && decodeTlv(validity.value)[1];
  if (!issuer || !notAfter || !subject || !key) throw new Error("The certificate is incomplete.");
  return {
    der,
    subject: readName(subject),
    issuer: readName(issuer),
    expires: readDate(notAfter),
    publicKey: key.whole,
  };
}
