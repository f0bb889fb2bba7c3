import { type SignOptions } from "./sign.js";
export type CardKeyOptions = Omit<SignOptions, "digest">;
export interface SignTogetherOptions<Result> extends Omit<CardKeyOptions, "description"> {
    /** Each `run` makes one document with the key that it is given. It must not wait for another task. */
    tasks: readonly {
        description?: string | undefined;
        run(key: CryptoKey): Promise<Result>;
    }[];
}
/** The browser's `crypto`, whose `subtle.sign` also takes a card's keys. Give it to a library as its engine. */
export declare const cardCrypto: Crypto;
/** Returns a private key for `cardCrypto`. The user confirms each of its signatures. */
export declare function cardKey({ certificate, algorithm, description, signal }: CardKeyOptions): CryptoKey;
/**
 * Runs the tasks at once, each with a key for `cardCrypto`. When every task has asked for its signature or has ended,
 * one prompt asks the user for them all. If that ends early, the tasks that were signed for still finish.
 */
export declare function signTogether<Result>({ certificate, algorithm, tasks, signal, }: SignTogetherOptions<Result>): Promise<PromiseSettledResult<Result>[]>;
