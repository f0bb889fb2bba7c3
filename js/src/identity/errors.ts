// Turns the ways in which a request can fail into errors that a site can tell apart.

import type { Reason } from "../polyfill/report.ts";

/** docs/errors.md gives the cause and the remedy for each. Later releases may add reasons. */
export type IdentityReason =
  | Reason
  | "refused"
  | "prompt-closed"
  | "prompt-unanswered"
  | "blocked"
  | "embargo"
  | "prompts-paused"
  | "too-many-prompts"
  | "no-prompt"
  | "policy-blocked"
  | "policy-no-prompts"
  | "policy-broken"
  | "revoked"
  | "page-left"
  | "card-removed"
  | "pin-blocked"
  | "certificate-expired"
  | "unknown-card"
  | "no-certificate"
  | "module-missing"
  | "module-failed"
  | "card-failed"
  | "stopped"
  | "pin-refused"
  | "unknown";

/** The stable code is in `reason`, because a DOMException's `code` is a number that the browser defines. */
export interface IdentityError extends DOMException {
  readonly reason: IdentityReason;
}

/** The error of a batch that has ended early. */
export interface BatchError extends IdentityError {
  /** The signatures of the first items, as far as the card has made them. */
  readonly signatures: ArrayBuffer[];
}

const NAMES: Partial<Record<IdentityReason, string>> = {
  unsupported: "NotSupportedError",
  "version-mismatch": "NotSupportedError",
  "insecure-context": "SecurityError",
  "not-allowed-here": "SecurityError",
  "too-busy": "QuotaExceededError",
  "page-left": "AbortError",
  stopped: "AbortError",
  "pin-refused": "InvalidStateError",
  "card-removed": "NotReadableError",
  "pin-blocked": "InvalidStateError",
  "certificate-expired": "ConstraintError",
  "unknown-card": "NotSupportedError",
  "no-certificate": "NotFoundError",
  "module-missing": "OperationError",
  "module-failed": "UnknownError",
  "card-failed": "UnknownError",
};

/** `otherName` is for the reasons that have no name of their own, such as the many ways to be refused. */
export const identityError = (reason: IdentityReason, message: string, otherName = "UnknownError"): IdentityError =>
  Object.assign(new DOMException(message, NAMES[reason] ?? otherName), { reason });

const TOO_OLD = "The cardbridge program on this computer is too old for this. Update it.";

const REASONS_BY_CODE: Partial<Record<string, IdentityReason>> = {
  VERSION_MISMATCH: "version-mismatch",
  SECURITY: "not-allowed-here",
  SCARD_E_SERVER_TOO_BUSY: "too-busy",
};

/** Converts the error of a call. `ended` says why the connection ended, if it did. */
export function explain(error: Error, ended?: { code: string; reason?: Reason }): Error {
  const { name, message } = error;
  if (error instanceof TypeError) {
    return message.includes("has no operation") ? identityError("version-mismatch", TOO_OLD) : error;
  }
  // The program puts its code last, after any text that it quotes from a card.
  const named = [...message.matchAll(/\[cardbridge:([a-z-]+)\]/g)].at(-1)?.[1];
  if (named) return identityError(named as IdentityReason, message, name);
  const { responseCode } = error as Partial<SmartCardError>;
  const reason = REASONS_BY_CODE[ended?.code ?? ""] ?? ended?.reason;
  if (reason) return identityError(reason, message, "NetworkError");
  if (responseCode === "no-service") return identityError("host-not-running", message, "NetworkError");
  if (responseCode === "server-too-busy") return identityError("too-busy", message);
  return identityError("unknown", message, responseCode ? undefined : name);
}
