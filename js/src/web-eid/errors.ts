// Turns our errors into Web eID's. The library makes an error from `code`, and copies the other members onto it.

import { messageOf } from "../dom.ts";
import type { IdentityError, IdentityReason } from "../identity/errors.ts";

const MAJOR_VERSION = 2;

/** What status() reports as the extension and the app. Sites compare it with Web eID's versions, and not with ours. */
export const VERSION = `${MAJOR_VERSION}.0.0+cardbridge`;

type Code =
  | "USER_CANCELLED"
  | "USER_TIMEOUT"
  | "VERSION_INVALID"
  | "VERSION_MISMATCH"
  | "CONTEXT_INSECURE"
  | "EXTENSION_UNAVAILABLE"
  | "NATIVE_UNAVAILABLE"
  | "NATIVE_INVALID_ARGUMENT"
  | "NATIVE_FATAL";

export class WebEidError extends Error {
  readonly code: Code;

  constructor(code: Code, message: string) {
    super(message);
    this.code = code;
  }
}

/** Sites tell their user what to install by these codes, so they name the part that is missing. */
const CODES: Partial<Record<IdentityReason, Code>> = {
  refused: "USER_CANCELLED",
  "prompt-closed": "USER_CANCELLED",
  "page-left": "USER_CANCELLED",
  "prompt-unanswered": "USER_TIMEOUT",
  "version-mismatch": "VERSION_MISMATCH",
  "insecure-context": "CONTEXT_INSECURE",
  "not-allowed-here": "CONTEXT_INSECURE",
  "websocket-blocked": "EXTENSION_UNAVAILABLE",
  "local-network-denied": "EXTENSION_UNAVAILABLE",
  "extension-stopped": "EXTENSION_UNAVAILABLE",
  "host-not-running": "NATIVE_UNAVAILABLE",
  "host-not-installed": "NATIVE_UNAVAILABLE",
};

/** Returns an error if the library's version is not SemVer, or has a later major version than we know. */
export function versionError(library: unknown): WebEidError | undefined {
  const major = /^(\d+)\.\d+\.\d+($|[-+])/.exec(String(library))?.[1];
  if (!major) return new WebEidError("VERSION_INVALID", `The page needs web-eid.js ${MAJOR_VERSION}.`);
  if (Number(major) <= MAJOR_VERSION) return undefined;
  return new WebEidError("VERSION_MISMATCH", `This cardbridge is too old for web-eid.js ${major}. Update it.`);
}

function classify(error: unknown, reason: IdentityReason | undefined): WebEidError {
  if (error instanceof WebEidError) return error;
  const otherwise = error instanceof TypeError ? "NATIVE_INVALID_ARGUMENT" : "NATIVE_FATAL";
  return new WebEidError((reason && CODES[reason]) ?? otherwise, messageOf(error));
}

export function toWebEidError(error: unknown, library: unknown): object {
  const { reason } = Object(error) as Partial<IdentityError>;
  const own = classify(error, reason);
  // As in Web eID, a library that is too new is tried, and is blamed only for a failure that it may have caused.
  const unrelated = own.code === "USER_CANCELLED" || own.code.endsWith("UNAVAILABLE");
  const { code, message } = (unrelated ? undefined : versionError(library)) ?? own;
  const requiresUpdate = { extension: reason !== "version-mismatch", nativeApp: true };
  return {
    code: `ERR_WEBEID_${code}`,
    message,
    extension: VERSION,
    ...(reason && { reason }),
    ...(code === "VERSION_MISMATCH" && { library, nativeApp: VERSION, requiresUpdate }),
  };
}
