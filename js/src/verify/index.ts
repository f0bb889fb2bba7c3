// cardbridge/verify: checks on the server what signIn(), sign() and signAll() gave to a page.

/// <reference types="node" preserve="true" />

import type { X509Certificate } from "node:crypto";
import { checkValidity, type Parsed } from "./certificate.ts";
import { findChain } from "./chain.ts";
import { VerifyError, type VerifyErrorCode } from "./errors.ts";
import { checkOptions } from "./options.ts";
import { askIssuer, askServer, checkChain } from "./revocation.ts";
import { checkSignature, checkToken } from "./signature.ts";
import { readSigned, readToken, type Signed, toBuffer } from "./signed.ts";
import { readTrusted } from "./trusted.ts";
import { checkSignsDocuments, checkSignsIn } from "./usage.ts";

export { type Subject, subjectOf } from "./subject.ts";
export { VerifyError, type VerifyErrorCode };

/** A certificate in DER, or any number of them in PEM. */
export type Trusted = string | Uint8Array | ArrayBuffer | X509Certificate;

export interface TrustOptions {
  /** The root CAs and their intermediate CAs. A user's own certificate here is trusted without an issuer. */
  trusted: Trusted | readonly Trusted[];
  /**
   * Asks the OCSP responder, or else fetches the CRL, of each certificate of the chain but the last, after all other
   * checks have passed. A certificate for which there is no good answer is refused.
   */
  checkRevocation?: boolean | undefined;
  /**
   * Says whether a certificate has been revoked. It is called after all other checks have passed, for each certificate
   * of the chain but the last. Every answer must be `false`.
   */
  isRevoked?: ((certificate: X509Certificate, issuer: X509Certificate) => boolean | Promise<boolean>) | undefined;
}

export interface VerifyOptions extends TrustOptions {
  /** This site's origin, such as `https://example.org`. Take it from your settings, never from the request. */
  origin: string;
  /** The challenge that this server gave to this browser. Forget it before the call, so that it works only once. */
  challenge: string;
  /**
   * Also accepts a certificate that is meant both for signing in and for signing documents. Software other than
   * cardbridge may let any site sign a digest with such a key, and so forge a token.
   */
  acceptAllPurpose?: boolean | undefined;
}

/** What was to be signed, or its digest. Take it from your own records, never from the request. */
export type SignatureOptions = TrustOptions &
  ({ data: ArrayBufferView | ArrayBuffer; digest?: never } | { digest: ArrayBufferView | ArrayBuffer; data?: never });

async function checkTrust(signed: Signed, trusted: Parsed[], options: TrustOptions, now: Date): Promise<void> {
  const { checkRevocation, isRevoked } = options;
  const chain = await findChain(signed.certificate, trusted, signed.chain, now);
  if (checkRevocation) await checkChain(chain, askIssuer(now));
  if (isRevoked) await checkChain(chain, askServer(isRevoked));
}

/**
 * Resolves with the certificate of the user who made the token for this origin and this challenge. It rejects with a
 * `VerifyError` if the token must not be accepted, and with a `TypeError` if the options are wrong.
 */
export async function verifySignIn(token: unknown, options: VerifyOptions): Promise<X509Certificate> {
  checkOptions("verifySignIn", options, ["origin", "challenge", "acceptAllPurpose"]);
  const trusted = readTrusted("verifySignIn", options.trusted);
  const read = readToken(token);
  const now = new Date();
  checkToken(read, options.origin, options.challenge);
  checkValidity(read.certificate, now);
  checkSignsIn(read.certificate, options.acceptAllPurpose === true);
  await checkTrust(read, trusted, options, now);
  return read.certificate.x509;
}

/**
 * Resolves with the certificate of the user who signed the data, and rejects as `verifySignIn` does. `signed` is
 * `{ certificate, algorithm, signature, chain? }` from the page, with each binary value as bytes or in base64.
 */
export async function verifySignature(signed: unknown, options: SignatureOptions): Promise<X509Certificate> {
  checkOptions("verifySignature", options, ["data", "digest"]);
  const kind = options.digest === undefined ? "data" : "digest";
  const bytes = toBuffer(options[kind]);
  if (!bytes || (kind === "digest" && options.data !== undefined)) {
    throw new TypeError("verifySignature(): give either data or digest, as bytes.");
  }
  const trusted = readTrusted("verifySignature", options.trusted);
  const read = readSigned(signed);
  const now = new Date();
  checkSignature(read, kind, bytes);
  checkValidity(read.certificate, now);
  checkSignsDocuments(read.certificate);
  await checkTrust(read, trusted, options, now);
  return read.certificate.x509;
}
