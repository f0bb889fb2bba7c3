// The exception that Web NFC has for each way in which a request to the host can fail.

const NAMES_BY_CODE = new Map([
  ["no-nfc-reader", "NotSupportedError"],
  ["nfc-reader-unsupported", "NotSupportedError"],
  ["tag-unsupported", "NotSupportedError"],
  ["tag-has-records", "NotAllowedError"],
  ["tag-read-only", "NetworkError"],
  ["tag-too-small", "NetworkError"],
  ["tag-busy", "NetworkError"],
  ["tag-lost", "NetworkError"],
  ["revoked", "NotAllowedError"],
  ["expired", "NotAllowedError"],
]);

const TOO_OLD = "The cardbridge program on this computer is too old for NFC. Update it.";

/** `otherName` is for failures that have no code of their own, such as a program that cannot be reached. */
export function explain({ name, message }: Error, otherName: string): DOMException {
  if (name === "TypeError") {
    const isTooOld = message.includes("has no operation");
    return isTooOld ? new DOMException(TOO_OLD, "NotSupportedError") : new DOMException(message, "SyntaxError");
  }
  if (name === "NotAllowedError" || name === "SecurityError") return new DOMException(message, "NotAllowedError");
  // The program puts its code last, after any text that it quotes.
  const code = [...message.matchAll(/\[cardbridge:([a-z-]+)\]/g)].at(-1)?.[1] ?? "";
  return new DOMException(message, NAMES_BY_CODE.get(code) ?? otherName);
}
