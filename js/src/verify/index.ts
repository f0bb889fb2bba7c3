// cardbridge/verify: checks on the server a token that signIn() gave to a page.

/// <reference types="node" preserve="true" />

import type { X509Certificate } from "node:crypto";
import { checkUsage, checkValidity } from "./certificate.ts";
import { findChain } from "./chain.ts";
import { VerifyError, type VerifyErrorCode } from "./errors.ts";
import { checkSignature } from "./signature.ts";
import { readToken } from "./token.ts";
import { readTrusted } from "./trusted.ts";

export { VerifyError, type VerifyErrorCode };

/** A certificate in DER, or any number of them in PEM. */
export type Trusted = string | Uint8Array | ArrayBuffer | X509Certificate;

export interface VerifyOptions {
  /** This site's origin, such as `https://example.org`. Take it from your settings, never from the request. */
  origin: string;
  /** The challenge that this server gave to this browser. Forget it before the call, so that it works only once. */
  challenge: string;
  /** The root CAs and their intermediate CAs. A user's own certificate here is trusted without an issuer. */
  trusted: Trusted | readonly Trusted[];
  /**
   * Also accepts a certificate that is meant both for signing in and for signing documents. Software other than
   * cardbridge may let any site sign a digest with such a key, and so forge a token.
   */
  acceptAllPurpose?: boolean | undefined;
  /**
   * Says whether a certificate has been revoked. It is called after all other checks have passed, for each certificate
   * of the chain but the last. The token is accepted only if every answer is `false`.
   */
  isRevoked?: ((certificate: X509Certificate, issuer: X509Certificate) => boolean | Promise<boolean>) | undefined;
}

/** The length of 32 bytes in base64. */
const MIN_CHALLENGE_LENGTH = 44;

function isOrigin(text: unknown): boolean {
  if (typeof text !== "string" || !URL.canParse(text)) return false;
  const { protocol, host } = new URL(text); // its `origin` would be "null" for an isolated web app
  return host !== "" && text === `${protocol}//${host}`;
}

function checkOptions(options: VerifyOptions): void {
  const refuse = (why: string) => new TypeError(`verifySignIn(): ${why}.`);
  if (typeof options !== "object" || !options) throw refuse("the options must be { origin, challenge, trusted }");
  const { origin, challenge, trusted: _, isRevoked, acceptAllPurpose, ...others } = options;
  // A misspelt isRevoked would otherwise let revoked cards in.
  const [unknown] = Object.keys(others);
  if (unknown)
    throw refuse(
      `there is no option "${unknown}"; choose from origin, challenge, trusted, acceptAllPurpose and isRevoked`,
    );
  if (!isOrigin(origin)) throw refuse('origin must be like "https://example.org", with no path and no default port');
  if (typeof challenge !== "string" || challenge.length < MIN_CHALLENGE_LENGTH) {
    throw refuse(`challenge must be the string given to signIn(), of ${MIN_CHALLENGE_LENGTH} characters or more`);
  }
  if (![undefined, true, false].includes(acceptAllPurpose)) throw refuse("acceptAllPurpose must be true or false");
  if (isRevoked !== undefined && typeof isRevoked !== "function") throw refuse("isRevoked must be a function");
}

async function checkRevocation(chain: X509Certificate[], isRevoked: NonNullable<VerifyOptions["isRevoked"]>) {
  const unknown = "It is not known whether the certificate has been revoked, because isRevoked()";
  for (const [index, issuer] of chain.slice(1).entries()) {
    let answer: unknown;
    try {
      answer = await isRevoked(chain[index] as X509Certificate, issuer);
    } catch (cause) {
      throw new VerifyError("revocation-unknown", `${unknown} failed.`, { cause });
    }
    if (answer === true) throw new VerifyError("certificate-revoked", "The certificate or its CA has been revoked.");
    if (answer !== false) throw new VerifyError("revocation-unknown", `${unknown} gave neither true nor false.`);
  }
}

/**
 * Resolves with the certificate of the user who made the token for this origin and this challenge. It rejects with a
 * `VerifyError` if the token must not be accepted, and with a `TypeError` if the options are wrong.
 */
export async function verifySignIn(token: unknown, options: VerifyOptions): Promise<X509Certificate> {
  checkOptions(options);
  const { origin, challenge, isRevoked } = options;
  const trusted = readTrusted(options.trusted);
  const read = readToken(token);
  const now = new Date();
  checkSignature(read, origin, challenge);
  checkValidity(read.certificate, now);
  checkUsage(read.certificate, options.acceptAllPurpose === true);
  const chain = await findChain(read.certificate, trusted, now);
  if (isRevoked) await checkRevocation(chain, isRevoked);
  return read.certificate.x509;
}
