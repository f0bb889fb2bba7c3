// The messages of docs/protocol.md.

import type { Reason } from "./report.ts";

export const PROTOCOL_VERSION = 1;

/** The host closes the connection on a longer message. */
export const MAX_MESSAGE_BYTES = 256 * 1024;

export interface Failure {
  code: string;
  message: string;
  /** Set by a route that cannot reach the host. */
  reason?: Reason;
}

export const noService = (message: string, reason: Reason = "host-not-running"): Failure => ({
  code: "SCARD_E_NO_SERVICE",
  message,
  reason,
});

export interface WireState {
  reader: string;
  state: number;
  atr?: string;
  /** The reader's own name, if `reader` is a second name of it. */
  device?: string;
}

export interface Request {
  op: string;
  [member: string]: unknown;
}

/** Which members a reply has depends on its request; empty ones are left out. */
export interface Reply {
  id?: number;
  error?: Failure;
  context: string;
  connection: string;
  readers?: string[];
  states?: WireState[];
  reader: string;
  state: SmartCardConnectionState;
  protocol?: SmartCardProtocol;
  data?: string;
}

/**
 * Opens a channel to the host. The channel queues what is sent before it is open, and never calls `onMessage` or
 * `onClose` synchronously.
 */
export type Route = (onMessage: (message: string) => void, onClose: (why: Failure) => void) => Channel;

export interface Channel {
  send(message: string): void;
  close(): void;
}

export function encodeBytes(bytes: Uint8Array): string {
  if (bytes.toBase64) return bytes.toBase64();
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

export function decodeBytes(text = ""): ArrayBuffer {
  const bytes = Uint8Array.fromBase64?.(text) ?? Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return bytes.buffer.byteLength === bytes.length ? bytes.buffer : bytes.buffer.slice(0, bytes.length);
}
