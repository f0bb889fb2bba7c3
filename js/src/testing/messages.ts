// The controls' protocol, one line of JSON a message. The other end is cmd/cardbridge/internal/testkit.

import type { Prompt } from "./types.ts";

export const VERSION = 1;

export type Request =
  | { op: "sync" | "root-certificate" | "answer-prompts" }
  | { op: "answer-prompt"; prompt: number; answer: WireAnswer }
  | { op: "allow" | "add"; name: string }
  | { op: "plug" | "unplug"; reader: number }
  | { op: "pull"; reader: number; name?: string }
  | { op: "insert" | "insert-recording"; reader: number; name: string }
  | { op: "issue"; options: object }
  | { op: "insert-issued"; reader: number; card: number }
  | { op: "revoke"; card: number }
  | { op: "insert-function"; reader: number; card: number; bytes: string }
  | { op: "set-fault" | "queue-fault"; reader: number; name: string; delay: number };

/**
 * The reply to the request with this id. "ready" is the reply to starting the host, and its `names` are the host's
 * URL and its folder.
 */
export interface Done {
  event: "done" | "ready";
  id?: number;
  reader: number;
  card?: number;
  names?: string[];
  text?: string;
  error?: string;
}

export type HostEvent =
  | { event: "log" | "refused" | "mismatch"; text: string }
  | { event: "exchange"; reader: number; command: string; response?: string; error?: string }
  | { event: "prompt"; id: number; view: PromptView }
  | { event: "prompt-closed"; id: number }
  | { event: "reset"; card: number }
  | { event: "transmit"; id: number; card: number; command: string };

/** What a prompt's window would show. */
export interface PromptView {
  op: Prompt["operation"];
  origin: string;
  description?: string;
  state: string;
  problem?: string;
  retry?: string;
  /** The number of confirmations so far, which the next one must repeat. */
  attempts: number;
  certificates: {
    id: string;
    subject: string;
    issuer: string;
    validUntil: string;
    problem?: string;
    pin?: { triesLeft: number };
  }[];
}

export type WireAnswer =
  | { answer: "refuse" | "block" }
  | { answer: "confirm"; certificate: string; pin: string; attempt: number };
