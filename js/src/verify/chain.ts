// Finds a valid chain from a token's certificate through the trusted ones. OpenSSL, through node:crypto, says who
// issued whom. PKI.js validates the path as in RFC 5280: dates, basic constraints, policies and name constraints.

import type { X509Certificate } from "node:crypto";
import * as pki from "pkijs";
import { extensionOf, type Parsed } from "./certificate.ts";
import { VerifyError } from "./errors.ts";

/** The extensions that may be critical, because they are either checked or restrict nothing. */
const UNDERSTOOD = [
  pki.id_BasicConstraints,
  pki.id_KeyUsage,
  pki.id_ExtKeyUsage,
  pki.id_SubjectAltName,
  pki.id_NameConstraints,
  pki.id_CertificatePolicies,
  pki.id_PolicyConstraints,
  pki.id_PolicyMappings,
  pki.id_InhibitAnyPolicy,
];

/** Signatures with MD5 or SHA-1, whose collisions let a certificate be forged. */
const BROKEN_SIGNATURES = [
  "1.2.840.113549.1.1.4", // md5WithRSAEncryption
  "1.2.840.113549.1.1.5", // sha1WithRSAEncryption
  "1.3.14.3.2.29", // sha1WithRSA
  "1.2.840.10045.4.1", // ecdsa-with-SHA1
];

const isIssuedBy = ({ x509 }: Parsed, issuer: Parsed): boolean =>
  x509.checkIssued(issuer.x509) && x509.verify(issuer.x509.publicKey);

/**
 * Yields each way to continue a chain until it reaches a root, or a certificate whose issuer was not given. There can
 * be several, because a CA may have been renewed or cross-signed. PKI.js would try only one, and never ends on a cycle.
 */
function* chainsFrom(chain: Parsed[], trusted: Parsed[]): Generator<Parsed[]> {
  const top = chain.at(-1) as Parsed;
  const isNew = ({ x509 }: Parsed) => !chain.some((link) => link.x509.raw.equals(x509.raw));
  const issuers = isIssuedBy(top, top) ? [] : trusted.filter((next) => isNew(next) && isIssuedBy(top, next));
  if (issuers.length === 0 && chain.length > 1) yield chain;
  for (const issuer of issuers) yield* chainsFrom([...chain, issuer], trusted);
}

/** Makes the checks that PKI.js leaves out, and returns what is wrong. */
function otherFaultIn(chain: Parsed[]): string | undefined {
  for (const [index, certificate] of chain.entries()) {
    const { extensions = [], signatureAlgorithm } = certificate.fields;
    if (extensions.some(({ critical, extnID }) => critical && !UNDERSTOOD.includes(extnID))) {
      return "A certificate has a critical extension that is not understood";
    }
    if (index < chain.length - 1 && BROKEN_SIGNATURES.includes(signatureAlgorithm.algorithmId)) {
      return "A certificate is signed with MD5 or SHA-1";
    }
    const limit = extensionOf(certificate, pki.id_BasicConstraints)?.parsedValue?.pathLenConstraint;
    const below = chain.slice(1, index).filter(({ fields }) => !fields.subject.isEqual(fields.issuer));
    if (typeof limit === "number" && below.length > limit) return "The chain is longer than one of its CAs allows";
  }
  return undefined;
}

async function faultIn(chain: Parsed[], checkDate: Date): Promise<string | undefined> {
  const path = chain.map(({ fields }) => fields);
  const engine = new pki.CertificateChainValidationEngine({
    checkDate,
    trustedCerts: path.slice(-1),
    certs: path.slice(0, -1).reverse(), // it validates the last of these
    findIssuer: async (certificate) => path.slice(path.indexOf(certificate) + 1).slice(0, 1),
  });
  // PKI.js does not read the name constraints of the trust anchor itself.
  const names: pki.NameConstraints | undefined = extensionOf(
    chain.at(-1) as Parsed,
    pki.id_NameConstraints,
  )?.parsedValue;
  const { result, resultMessage, certificatePath } = await engine.verify({
    initialPermittedSubtreesSet: names?.permittedSubtrees ?? [],
    initialExcludedSubtreesSet: names?.excludedSubtrees ?? [],
  });
  if (!result) return resultMessage;
  // It drops certificates that differ only in their signature, and would then have validated another chain.
  if (certificatePath?.[0] !== path[0]) return "The certificate is a copy of one of its issuers";
  return otherFaultIn(chain);
}

/** Returns the certificate followed by its issuers. One that is itself trusted needs no issuer. */
export async function findChain(certificate: Parsed, trusted: Parsed[], now: Date): Promise<X509Certificate[]> {
  if (trusted.some(({ x509 }) => x509.raw.equals(certificate.x509.raw))) return [certificate.x509];
  let fault: string | undefined =
    "None of the trusted CAs issued it. A token has no intermediate CAs, so list those too";
  for (const chain of chainsFrom([certificate], trusted)) {
    fault = await faultIn(chain, now);
    if (fault === undefined) return chain.map(({ x509 }) => x509);
  }
  throw new VerifyError("untrusted-certificate", `The certificate is not trusted. ${fault}.`);
}
