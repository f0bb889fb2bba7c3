// Reads the `trusted` option.

import { X509Certificate } from "node:crypto";
import { types } from "node:util";
import { type Parsed, parse } from "./certificate.ts";

const PEM_BLOCK = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

function certificatesIn(source: unknown): X509Certificate[] {
  if (source instanceof X509Certificate) return [source];
  const bytes = Buffer.from((types.isArrayBuffer(source) ? new Uint8Array(source) : source) as Uint8Array | string);
  // X509Certificate would read only the first certificate of a PEM file.
  return (bytes.toString("latin1").match(PEM_BLOCK) ?? [bytes]).map((one) => new X509Certificate(one));
}

export function readTrusted(caller: string, trusted: unknown): Parsed[] {
  const wanted = `${caller}(): trusted must be one or more certificates, as PEM, DER or X509Certificate.`;
  let certificates: Parsed[];
  try {
    certificates = [trusted].flat().flatMap(certificatesIn).map(parse);
  } catch (cause) {
    throw new TypeError(`${wanted} Give a file's contents, not its name.`, { cause });
  }
  if (certificates.length === 0) throw new TypeError(wanted);
  return certificates;
}
