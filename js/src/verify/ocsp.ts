// Asks an OCSP responder (RFC 6960). PKI.js only encodes and decodes: its own check accepts too many signers.

import { createHash, randomBytes, X509Certificate } from "node:crypto";
import { Null, OctetString } from "asn1js";
import * as pki from "pkijs";
import { checkFresh, isSignedBy, MINUTE, readAs, type Status } from "./answer.ts";
import { Cache, type Cacheable } from "./cache.ts";
import { extensionOf, type Parsed, parse } from "./certificate.ts";
import { hasBrokenSignature, hasUnknownCritical, isIssuedBy } from "./chain.ts";
import { askCRL, crlsOf } from "./crl.ts";
import { addressesIn, download } from "./download.ts";
import { OCSP_SIGNING, usagesOf } from "./usage.ts";

const LIMITS = { bytes: 64 * 1024, seconds: 5 };
const MAX_CACHED = 5 * MINUTE;
const NONCE = "1.3.6.1.5.5.7.48.1.2";
const NO_CHECK = "1.3.6.1.5.5.7.48.1.5";
const STATUSES: Status[] = ["good", "revoked", "unknown"]; // by their tags

const cache = new Cache<Cacheable & { status: Status }>(10_000);

export function respondersOf(certificate: Parsed): string[] {
  const access: pki.InfoAccess | undefined = extensionOf(certificate, pki.id_AuthorityInfoAccess)?.parsedValue;
  const responders = access?.accessDescriptions?.filter(({ accessMethod }) => accessMethod === pki.id_ad_ocsp) ?? [];
  return addressesIn(responders.map(({ accessLocation }) => accessLocation));
}

/** SHA-1 only names the issuer here, and is the one hash that every responder knows. */
function idOf({ fields }: Parsed, issuer: Parsed): pki.CertID {
  const sha1 = (bytes: Uint8Array) => new OctetString({ valueHex: createHash("sha1").update(bytes).digest() });
  return new pki.CertID({
    hashAlgorithm: new pki.AlgorithmIdentifier({ algorithmId: pki.id_sha1, algorithmParams: new Null() }),
    issuerNameHash: sha1(new Uint8Array(fields.issuer.valueBeforeDecode)),
    issuerKeyHash: sha1(issuer.fields.subjectPublicKeyInfo.subjectPublicKey.valueBlock.valueHexView),
    serialNumber: fields.serialNumber,
  });
}

function readResponse(der: Buffer): { response: pki.BasicOCSPResponse; enclosed: Parsed[] } {
  const { responseStatus, responseBytes } = readAs("an OCSP response", () =>
    pki.OCSPResponse.fromBER(new Uint8Array(der)),
  );
  const status = responseStatus.valueBlock.valueDec;
  if (status !== 0 || !responseBytes) throw new Error(`it answered with OCSP error ${status}`);
  return readAs("an OCSP response", () => {
    const response = pki.BasicOCSPResponse.fromBER(new Uint8Array(responseBytes.response.valueBlock.valueHexView));
    const encoded = (response.certs ?? []).map((one) => Buffer.from(one.toSchema().toBER()));
    return { response, enclosed: encoded.map((one) => parse(new X509Certificate(one))) };
  });
}

/** Only the CA may sign, or a responder that the CA itself has certified for this (RFC 6960, 4.2.2.2). */
async function checkSigner(response: pki.BasicOCSPResponse, enclosed: Parsed[], issuer: Parsed, now: Date) {
  const { signatureAlgorithm, tbsResponseData, signature } = response;
  const hasSigned = (signer: Parsed) =>
    isSignedBy(signer, signatureAlgorithm, tbsResponseData.tbsView, signature.valueBlock.valueHexView);
  if (hasSigned(issuer)) return;
  const responder = enclosed.find(
    (one) =>
      usagesOf(one).names([OCSP_SIGNING]) &&
      one.fields.notBefore.value <= now &&
      now <= one.fields.notAfter.value &&
      !hasBrokenSignature(one) &&
      !hasUnknownCritical(one, NO_CHECK) &&
      isIssuedBy(one, issuer) &&
      hasSigned(one),
  );
  if (!responder) throw new Error("its answer is signed by neither the CA nor a valid responder of the CA");
  // A responder cannot vouch for itself, so only a CRL can say that it has been revoked.
  const [crl] = extensionOf(responder, NO_CHECK) ? [] : crlsOf(responder);
  if (crl && (await askCRL(crl, responder, issuer, now)) !== "good") throw new Error("its responder has been revoked");
}

async function ask(url: string, certificate: Parsed, issuer: Parsed, now: Date) {
  const id = idOf(certificate, issuer);
  const nonce = new OctetString({ valueHex: randomBytes(32) }).toBER();
  const request = new pki.OCSPRequest();
  request.tbsRequest.requestList = [new pki.Request({ reqCert: id })];
  request.tbsRequest.requestExtensions = [new pki.Extension({ extnID: NONCE, extnValue: nonce })];
  const { response, enclosed } = readResponse(await download(url, LIMITS, request.toSchema(true).toBER()));
  await checkSigner(response, enclosed, issuer, now);

  const { responses, responseExtensions = [] } = response.tbsResponseData;
  // Many responders sign their answers in advance, and so cannot repeat a nonce. The dates bound a replay of those.
  const repeated = responseExtensions.find(({ extnID }) => extnID === NONCE)?.extnValue.valueBlock.valueHexView;
  if (repeated && !Buffer.from(nonce).equals(repeated)) throw new Error("its answer is to another request");
  const single = responses.find(({ certID }) => certID.isEqual(id));
  if (!single) throw new Error("its answer is about another certificate");
  const extensions = [...responseExtensions, ...(single.singleExtensions ?? [])];
  if (extensions.some(({ critical, extnID }) => critical && extnID !== NONCE)) {
    throw new Error("its answer has a critical extension that is not understood");
  }
  const until = checkFresh(single.thisUpdate, single.nextUpdate, now, MAX_CACHED);
  return { status: STATUSES[single.certStatus.idBlock.tagNumber] ?? "unknown", until, size: 1 };
}

export async function askResponder(url: string, certificate: Parsed, issuer: Parsed, now: Date): Promise<Status> {
  const key = `${issuer.x509.fingerprint256} ${certificate.x509.serialNumber} ${url}`;
  return (await cache.get(key, now, () => ask(url, certificate, issuer, now))).status;
}
