import type { Reason } from "../polyfill/report.js";
/** docs/errors.md gives the cause and the remedy for each. Later releases may add reasons. */
export type IdentityReason = Reason | "refused" | "prompt-closed" | "prompt-unanswered" | "blocked" | "embargo" | "prompts-paused" | "too-many-prompts" | "no-prompt" | "policy-blocked" | "policy-no-prompts" | "policy-broken" | "revoked" | "page-left" | "card-removed" | "pin-blocked" | "certificate-expired" | "unknown-card" | "no-certificate" | "module-missing" | "module-failed" | "card-failed" | "stopped" | "pin-refused" | "unknown";
/** The stable code is in `reason`, because a DOMException's `code` is a number that the browser defines. */
export interface IdentityError extends DOMException {
    readonly reason: IdentityReason;
}
/** The error of a batch that has ended early. */
export interface BatchError extends IdentityError {
    /** The signatures of the first items, as far as the card has made them. */
    readonly signatures: ArrayBuffer[];
}
/** `otherName` is for the reasons that have no name of their own, such as the many ways to be refused. */
export declare const identityError: (reason: IdentityReason, message: string, otherName?: string) => IdentityError;
/** Converts the error of a call. `ended` says why the connection ended, if it did. */
export declare function explain(error: Error, ended?: {
    code: string;
    reason?: Reason;
}): Error;
