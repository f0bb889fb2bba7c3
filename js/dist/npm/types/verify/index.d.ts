/// <reference types="node" preserve="true" />
import type { X509Certificate } from "node:crypto";
import { VerifyError, type VerifyErrorCode } from "./errors.js";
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
/**
 * Resolves with the certificate of the user who made the token for this origin and this challenge. It rejects with a
 * `VerifyError` if the token must not be accepted, and with a `TypeError` if the options are wrong.
 */
export declare function verifySignIn(token: unknown, options: VerifyOptions): Promise<X509Certificate>;
