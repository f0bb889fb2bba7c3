// SmartCardError, and the exception that corresponds to each response code.

import { required, toDictionary, toEnum, toText } from "./convert.ts";
import { defineAttribute, nameInterface } from "./interface.ts";
import type { Failure } from "./wire.ts";

const responseCodes: readonly SmartCardResponseCode[] = [
  "no-service",
  "no-smartcard",
  "not-ready",
  "not-transacted",
  "proto-mismatch",
  "reader-unavailable",
  "removed-card",
  "reset-card",
  "server-too-busy",
  "sharing-violation",
  "system-cancelled",
  "unknown-reader",
  "unpowered-card",
  "unresponsive-card",
  "unsupported-card",
  "unsupported-feature",
];

const toOptions = toDictionary({
  responseCode: required("responseCode", toEnum("SmartCardResponseCode", responseCodes)),
});

const codes = new WeakMap<object, SmartCardResponseCode>();

export class CardError extends DOMException {
  constructor(message: unknown, options: unknown) {
    const text = message === undefined ? "" : toText(message);
    const { responseCode } = toOptions(options);
    super(text, "SmartCardError");
    codes.set(this, responseCode);
  }
}
nameInterface(CardError, "SmartCardError");
defineAttribute(CardError.prototype, "responseCode", (receiver) => codes.get(receiver as object));

const exceptionNames = new Map([
  ["SCARD_E_INVALID_HANDLE", "InvalidStateError"],
  ["SCARD_E_SERVICE_STOPPED", "InvalidStateError"],
  ["SCARD_P_SHUTDOWN", "AbortError"],
  ["SCARD_E_TIMEOUT", "TimeoutError"], // as in Chromium; the specification has UnknownError
  ["INVALID_STATE", "InvalidStateError"],
  ["NOT_ALLOWED", "NotAllowedError"],
  ["SECURITY", "SecurityError"],
]);

export const invalidState = (message: string): DOMException => new DOMException(message, "InvalidStateError");

export function toException({ code, message }: Failure): Error {
  if (code === "SCARD_E_INVALID_PARAMETER" || code === "BAD_REQUEST") return new TypeError(message);
  const spelled = code
    .replace(/^SCARD_[EW]_/, "")
    .toLowerCase()
    .replaceAll("_", "-");
  const responseCode = code === "VERSION_MISMATCH" ? "no-service" : responseCodes.find((known) => known === spelled);
  return responseCode
    ? new CardError(message, { responseCode })
    : new DOMException(message, exceptionNames.get(code) ?? "UnknownError");
}
