export interface SignOptions {
    /** The certificate that `getSigningCertificate()` gave. */
    certificate: BufferSource;
    /** The hash of the data, made with the algorithm's hash function. */
    digest: BufferSource;
    /** One of the certificate's `algorithms`. */
    algorithm: string;
    /** What is being signed. The prompt shows it as the site's own words. */
    description?: string | undefined;
    signal?: AbortSignal | undefined;
}
export interface SignDataOptions extends Omit<SignOptions, "digest"> {
    /** What to hash and sign. A `dataOnly` key takes only CMS signed attributes, or a canonical XML SignedInfo. */
    data: BufferSource;
}
export type SignItem = Pick<SignOptions, "digest" | "description"> | Pick<SignDataOptions, "data" | "description">;
export interface SignAllOptions extends Omit<SignOptions, "digest" | "description"> {
    /** Up to 500 things to sign. */
    items: readonly SignItem[];
}
/** Asks the user to sign a digest, or data. An ECDSA signature is r‖s, as in WebCrypto. */
export declare function sign(options: SignOptions | SignDataOptions): Promise<ArrayBuffer>;
/**
 * Asks the user to sign several things with one PIN, and resolves with their signatures in order.
 * If the batch ends early, the error is a `BatchError`, which has the signatures made so far.
 */
export declare function signAll(options: SignAllOptions): Promise<ArrayBuffer[]>;
