// Looks a certificate up in its CA's revocation list (RFC 5280, 5 and 6.3).

import { setImmediate } from "node:timers/promises";
import * as pki from "pkijs";
import { checkFresh, isSignedBy, MINUTE, readAs, type Status } from "./answer.ts";
import { Cache, type Cacheable } from "./cache.ts";
import { extensionOf, type Parsed } from "./certificate.ts";
import { type Element, elementsOf, partsOf } from "./der.ts";
import { addressesIn, download } from "./download.ts";
import { usagesOf } from "./usage.ts";

const LIMITS = { bytes: 32 * 1024 * 1024, seconds: 10 };
const MAX_CACHED = 60 * MINUTE;

const [BOOLEAN, INTEGER, UTC_TIME, GENERALIZED_TIME, SEQUENCE, FIRST_CHOICE] = [0x01, 0x02, 0x17, 0x18, 0x30, 0xa0];
const [ONLY_USERS, ONLY_CAS] = [0x81, 0x82];

interface List extends Cacheable {
  serials: Set<string>;
  /** The parts of its issuing distribution point, which says which certificates it covers. */
  scope: Element[];
}

const cache = new Cache<List>(2 * LIMITS.bytes);

export function crlsOf(certificate: Parsed): string[] {
  const points: pki.DistributionPoint[] =
    extensionOf(certificate, pki.id_CRLDistributionPoints)?.parsedValue?.distributionPoints ?? [];
  return addressesIn(points.flatMap(({ distributionPoint: names }) => (Array.isArray(names) ? names : [])));
}

const bytesOf = (element: Element | undefined) => new Uint8Array(element?.whole ?? []);

function readCRL(der: Buffer) {
  const [list, algorithm, signature] = partsOf(partsOf({ content: der }, 1)[0]) as [Element, Element, Element];
  const fields = partsOf(list);
  const take = (...tags: number[]) => (tags.includes(fields[0]?.tag ?? 0) ? fields.shift() : undefined);
  if (take(INTEGER)?.content[0] !== 1) throw new RangeError("RFC 5280 and Go take only version 2.");
  take(SEQUENCE); // the algorithm again
  const issuer = pki.RelativeDistinguishedNames.fromBER(bytesOf(take(SEQUENCE)));
  const thisUpdate = pki.Time.fromBER(bytesOf(take(UTC_TIME, GENERALIZED_TIME))).value;
  const next = take(UTC_TIME, GENERALIZED_TIME);
  const entries = take(SEQUENCE)?.content ?? Buffer.alloc(0);
  const extensions = partsOf(partsOf(take(FIRST_CHOICE))[0]).map((one) => pki.Extension.fromBER(bytesOf(one)));
  if (fields.length > 0) throw new RangeError("The list has an unknown field.");
  return {
    signed: list.whole,
    algorithm: pki.AlgorithmIdentifier.fromBER(bytesOf(algorithm)),
    signature: signature.content.subarray(1),
    nextUpdate: next && pki.Time.fromBER(bytesOf(next)).value,
    issuer,
    thisUpdate,
    entries,
    extensions,
  };
}

const notUnderstood = () => new Error("its answer has a critical extension that is not understood");

function isCritical(extension: Element): boolean {
  const [, flag] = partsOf(extension);
  return flag?.tag === BOOLEAN && flag.content[0] !== 0;
}

async function serialsIn(entries: Buffer): Promise<Set<string>> {
  const serials = new Set<string>();
  for (const entry of elementsOf(entries)) {
    const [serial, , extensions] = partsOf(entry) as [Element, ...Element[]];
    if (partsOf(extensions).some(isCritical)) throw notUnderstood();
    serials.add(serial.content.toString("latin1"));
    // The longest lists take seconds, during which the server must go on answering.
    if (serials.size % 5000 === 0) await setImmediate();
  }
  return serials;
}

async function load(url: string, issuer: Parsed, now: Date): Promise<List> {
  const der = await download(url, LIMITS);
  const crl = readAs("a CRL of version 2 in DER", () => readCRL(der));
  const isIssuers = crl.issuer.isEqual(issuer.fields.subject) && usagesOf(issuer).cRLSign;
  if (!isIssuers || !isSignedBy(issuer, crl.algorithm, crl.signed, crl.signature)) {
    throw new Error("its answer is not signed by the CA, with a key for CRLs");
  }
  const until = checkFresh(crl.thisUpdate, crl.nextUpdate, now, MAX_CACHED);
  // That includes a delta CRL, which lists only the latest revocations.
  const point = crl.extensions.find(({ extnID }) => extnID === pki.id_IssuingDistributionPoint);
  if (crl.extensions.some((extension) => extension.critical && extension !== point)) throw notUnderstood();
  const scope = partsOf(partsOf(point && { content: Buffer.from(point.extnValue.valueBlock.valueHexView) })[0]);
  return { serials: await serialsIn(crl.entries), scope, until, size: der.length };
}

/** A CA may split its list, and any part would be validly signed. */
function covers({ scope }: List, certificate: Parsed): boolean {
  const isCA = extensionOf(certificate, pki.id_BasicConstraints)?.parsedValue?.cA === true;
  const own = Buffer.from(
    extensionOf(certificate, pki.id_CRLDistributionPoints)?.extnValue.valueBlock.valueHexView ?? [],
  );
  return scope.every((part) => {
    if (part.tag === FIRST_CHOICE) return partsOf(partsOf(part)[0]).some((name) => own.includes(name.whole));
    return part.tag === (isCA ? ONLY_CAS : ONLY_USERS);
  });
}

export async function askCRL(url: string, certificate: Parsed, issuer: Parsed, now: Date): Promise<Status> {
  const list = await cache.get(`${issuer.x509.fingerprint256} ${url}`, now, () => load(url, issuer, now));
  if (!covers(list, certificate)) throw new Error("its answer does not cover this certificate");
  const serial = Buffer.from(certificate.fields.serialNumber.valueBlock.valueHexView).toString("latin1");
  return list.serials.has(serial) ? "revoked" : "good";
}
