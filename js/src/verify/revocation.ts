// Decides whether a chain has been revoked. Whatever is not a clear "no" refuses it.

import type { X509Certificate } from "node:crypto";
import type { Parsed } from "./certificate.ts";
import { askCRL, crlsOf } from "./crl.ts";
import { VerifyError } from "./errors.ts";
import { askResponder, respondersOf } from "./ocsp.ts";

type IsRevoked = (certificate: Parsed, issuer: Parsed) => Promise<boolean>;

const unknown = (why: string, options?: { cause: unknown }) =>
  new VerifyError("revocation-unknown", `It is not known whether the certificate has been revoked: ${why}.`, options);

export async function checkChain(chain: Parsed[], isRevoked: IsRevoked): Promise<void> {
  for (const [index, issuer] of chain.slice(1).entries()) {
    if (await isRevoked(chain[index] as Parsed, issuer)) {
      throw new VerifyError("certificate-revoked", "The certificate or its CA has been revoked.");
    }
  }
}

/** Asks the server's own function. */
export const askServer =
  (isRevoked: (certificate: X509Certificate, issuer: X509Certificate) => unknown): IsRevoked =>
  async (certificate, issuer) => {
    let answer: unknown;
    try {
      answer = await isRevoked(certificate.x509, issuer.x509);
    } catch (cause) {
      throw unknown("isRevoked() failed", { cause });
    }
    if (typeof answer !== "boolean") throw unknown("isRevoked() gave neither true nor false");
    return answer;
  };

/** Takes the first valid answer from a certificate's responders, and then from its CRLs. */
export const askIssuer =
  (now: Date): IsRevoked =>
  async (certificate, issuer) => {
    const sources = [
      ...respondersOf(certificate).map((url) => ({ url, ask: askResponder })),
      ...crlsOf(certificate).map((url) => ({ url, ask: askCRL })),
    ];
    const failures: string[] = [];
    for (const { url, ask } of sources) {
      const status = await ask(url, certificate, issuer, now).catch(({ message }: Error) => {
        failures.push(`${url}: ${message}`);
      });
      // A CRL would call a certificate good that its CA never issued, so it gets no say after this.
      if (status === "unknown") throw unknown(`${url} does not know it`);
      if (status) return status === "revoked";
    }
    throw unknown(failures.join("; ") || "it or its CA names no OCSP responder and no CRL with an http(s) address");
  };
