export type { BatchError, IdentityError, IdentityReason } from "./errors.js";
export { type SignAllOptions, type SignDataOptions, type SignItem, type SignOptions, sign, signAll } from "./sign.js";
export { type CardKeyOptions, cardCrypto, cardKey, type SignTogetherOptions, signTogether } from "./webcrypto.js";
/** Web eID's authentication token. Send it to the server as JSON, and trust none of it until that has verified it. */
export interface SignInToken {
    /** The user's certificate, as DER in base64. */
    unverifiedCertificate: string;
    algorithm: string;
    signature: string;
    format: string;
    appVersion: string;
}
export interface SignInOptions {
    /** A random text of 44 characters or more, such as 32 bytes in base64, that the server made for this attempt. */
    challenge: string;
    signal?: AbortSignal | undefined;
}
export interface SigningCertificate {
    /** The certificate, as DER. */
    certificate: ArrayBuffer;
    /** The algorithms that its key can sign with, best first, as JWA names such as "ES256". */
    algorithms: string[];
    /** The certificates of its issuers that are on the card, as DER, nearest first. Nothing has verified them. */
    chain: ArrayBuffer[];
    /** Whether its key can also sign in, and so signs only `data` that is a document's signed part. */
    dataOnly: boolean;
}
/** Asks the user to sign in with a card. The token holds only for this page's origin and this challenge. */
export declare function signIn(options: SignInOptions): Promise<SignInToken>;
/** Asks the user which certificate to sign with. It needs no PIN. */
export declare function getSigningCertificate(options?: {
    signal?: AbortSignal | undefined;
}): Promise<SigningCertificate>;
