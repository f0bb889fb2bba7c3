// The controls' protocol, one line of JSON a message. The other end is cmd/cardbridge/internal/testkit.

export const VERSION = 1;

export type Request =
  | { op: "sync" }
  | { op: "allow" | "add"; name: string }
  | { op: "plug" | "unplug" | "pull"; reader: number }
  | { op: "insert" | "insert-recording"; reader: number; name: string }
  | { op: "insert-function"; reader: number; card: number; bytes: string }
  | { op: "set-fault" | "queue-fault"; reader: number; name: string; delay: number };

/** Settles the request with its id. "ready" does so for the start, with the URL and the folder as its names. */
export interface Done {
  event: "done" | "ready";
  id?: number;
  reader: number;
  names?: string[];
  error?: string;
}

export type News =
  | { event: "log" | "refused" | "mismatch"; text: string }
  | { event: "exchange"; reader: number; command: string; response?: string; error?: string }
  | { event: "reset"; card: number }
  | { event: "transmit"; id: number; card: number; command: string };
