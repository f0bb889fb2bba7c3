// The controls' protocol, one line of JSON a message. The other end is cmd/cardbridge/internal/testkit.

export const VERSION = 1;

export type Request =
  | { op: "sync" | "root-certificate" }
  | { op: "allow" | "add"; name: string }
  | { op: "plug" | "unplug" | "pull"; reader: number }
  | { op: "insert" | "insert-recording"; reader: number; name: string }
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
  names?: string[];
  text?: string;
  error?: string;
}

export type HostEvent =
  | { event: "log" | "refused" | "mismatch"; text: string }
  | { event: "exchange"; reader: number; command: string; response?: string; error?: string }
  | { event: "reset"; card: number }
  | { event: "transmit"; id: number; card: number; command: string };
