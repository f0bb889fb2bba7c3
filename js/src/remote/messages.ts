// The messages of docs/remote.md. rm/remote has their other end, and this end trusts none of them.

import { decodeBytes } from "../polyfill/wire.ts";

export const VERSION = 1;

/** It has room for the longest APDU in base64. */
const MAX_MESSAGE = 128 * 1024;

/** Why forwarding has ended. Later releases may add reasons. */
export type RemoteReason =
  | "wrong-secret"
  | "busy"
  | "version-mismatch"
  | "too-many-readers"
  | "too-fast"
  | "bad-message"
  | "silent";

export interface RemoteError extends DOMException {
  readonly reason: RemoteReason;
}

const FAILURES: Record<RemoteReason, [name: string, message: string]> = {
  "wrong-secret": ["NotAllowedError", "The secret is wrong. Use the whole address that cardbridge remote printed."],
  busy: ["InvalidStateError", "Another page is forwarding its readers to that machine. Close it first."],
  "version-mismatch": ["NotSupportedError", "The two ends are of different versions. Update the older one."],
  "too-many-readers": ["QuotaExceededError", "No more than 64 readers can be forwarded. Choose fewer."],
  "too-fast": ["QuotaExceededError", "One end sent more messages than any program needs."],
  "bad-message": ["DataError", "One end sent a message that the other cannot read. Check what carries the channel."],
  silent: ["NetworkError", "The remote machine has stopped answering."],
};

export function remoteError(given: unknown): RemoteError {
  const reason = typeof given === "string" && Object.hasOwn(FAILURES, given) ? (given as RemoteReason) : "bad-message";
  const [name, message] = FAILURES[reason];
  return Object.assign(new DOMException(message, name), { reason });
}

/** A call of the standard API on one reader's connection. */
export type Command =
  | { op: "connect"; mode: SmartCardAccessMode; protocols: SmartCardProtocol[]; count: number }
  | { op: "disconnect"; disposition: SmartCardDisposition }
  | { op: "begin" | "end" | "status" | "unknown" }
  | { op: "transmit" | "control" | "getAttribute" | "setAttribute"; code: number; data: ArrayBuffer };

export type Incoming =
  | { op: "hello"; version: unknown }
  | { op: "refused"; reason: unknown }
  | { op: "ping" }
  | { op: "request"; id: number; reader: string; command: Command };

function check(condition: boolean): asserts condition {
  if (!condition) throw remoteError("bad-message");
}

function toNumber(value: unknown = 0, limit = 2 ** 32): number {
  check(typeof value === "number" && Number.isInteger(value) && value >= 0 && value < limit);
  return value;
}

function oneOf<T>(value: unknown, ...known: T[]): T {
  const found = known.find((candidate) => candidate === value);
  check(found !== undefined);
  return found;
}

function toCommand({
  op,
  mode,
  protocols = [],
  count,
  disposition,
  code,
  data = "",
}: Record<string, unknown>): Command {
  switch (op) {
    case "connect":
      check(Array.isArray(protocols) && protocols.length <= 2);
      return {
        op,
        mode: oneOf(mode, "shared", "exclusive", "direct"),
        protocols: protocols.map((protocol) => oneOf(protocol, "t0", "t1")),
        count: toNumber(count),
      };
    case "disconnect":
      return { op, disposition: oneOf(disposition, "leave", "reset", "unpower") };
    case "begin":
    case "end":
    case "status":
      return { op };
    case "transmit":
    case "control":
    case "getAttribute":
    case "setAttribute":
      check(typeof data === "string");
      return { op, code: toNumber(code), data: decodeBytes(data) };
    default:
      return { op: "unknown" };
  }
}

/** Returns nothing for a message that a later version may add, and throws for one that is malformed. */
export function parse(text: unknown): Incoming | undefined {
  try {
    check(typeof text === "string" && text.length <= MAX_MESSAGE);
    const members: Record<string, unknown> = JSON.parse(text);
    const { op, version, reason, id, reader = "" } = members;
    check(typeof op === "string" && typeof reader === "string");
    if (op === "hello") return { op, version };
    if (op === "refused") return { op, reason };
    if (op === "ping") return { op };
    if (id === undefined) return undefined;
    return { op: "request", id: toNumber(id, Number.MAX_SAFE_INTEGER), reader, command: toCommand(members) };
  } catch {
    throw remoteError("bad-message");
  }
}
