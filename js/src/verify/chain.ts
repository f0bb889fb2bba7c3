// Finds a valid chain from a user's certificate through the trusted ones. OpenSSL, through node:crypto, says who
// issued whom. PKI.js validates the path as in RFC 5280: dates, basic constraints, policies and name constraints.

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

/** Certificates from a stranger that have all signed each other would otherwise make the search take minutes. */
const MAX_UNTRUSTED_STEPS = 32;

export const isIssuedBy = ({ x509 }: Parsed, issuer: Parsed): boolean =>
  x509.checkIssued(issuer.x509) && x509.verify(issuer.x509.publicKey);

export const hasBrokenSignature = ({ fields }: Parsed): boolean =>
  BROKEN_SIGNATURES.includes(fields.signatureAlgorithm.algorithmId);

export const hasUnknownCritical = ({ fields: { extensions = [] } }: Parsed, ...alsoKnown: string[]): boolean =>
  extensions.some(({ critical, extnID }) => critical && ![...UNDERSTOOD, ...alsoKnown].includes(extnID));

const isAmong = (list: Parsed[], { x509 }: Parsed): boolean => list.some((other) => other.x509.raw.equals(x509.raw));

/**
 * Yields each chain that leads through any of `untrusted` to the trusted certificates, and through those until it
 * reaches a root, or one whose issuer was not given. There can be several, because a CA may have been renewed or
 * cross-signed. PKI.js would try only one, and never ends on a cycle.
 */
function chainsOf(certificate: Parsed, trusted: Parsed[], untrusted: Parsed[]): Generator<Parsed[]> {
  let steps = 0;
  function* continuing(chain: Parsed[]): Generator<Parsed[]> {
    const top = chain.at(-1) as Parsed;
    const isTrusted = isAmong(trusted, top);
    if (!isTrusted && ++steps > MAX_UNTRUSTED_STEPS) return;
    const candidates = isIssuedBy(top, top) ? [] : isTrusted ? trusted : [...trusted, ...untrusted];
    const issuers = candidates.filter((next) => !isAmong(chain, next) && isIssuedBy(top, next));
    if (issuers.length === 0 && isTrusted) yield chain;
    for (const issuer of issuers) yield* continuing([...chain, issuer]);
  }
  return continuing([certificate]);
}

/** Makes the checks that PKI.js leaves out, and returns what is wrong. */
function otherFaultIn(chain: Parsed[]): string | undefined {
  for (const [index, certificate] of chain.entries()) {
    if (hasUnknownCritical(certificate)) {
      return "A certificate has a critical extension that is not understood";
    }
    if (index < chain.length - 1 && hasBrokenSignature(certificate)) {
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
export async function findChain(
  certificate: Parsed,
  trusted: Parsed[],
  untrusted: Parsed[],
  now: Date,
): Promise<Parsed[]> {
  if (isAmong(trusted, certificate)) return [certificate];
  let fault: string | undefined = "None of the trusted CAs issued it. List the intermediate CAs too";
  for (const chain of chainsOf(certificate, trusted, untrusted)) {
    // PKI.js throws on some extensions that it cannot read.
    fault = await faultIn(chain, now).catch(() => "A certificate cannot be read");
    if (fault === undefined) return chain;
  }
  throw new VerifyError("untrusted-certificate", `The certificate is not trusted. ${fault}.`);
}
