// Chooses among the routes to the host.

import { whyNotAllowed } from "./allowed.ts";
import { Link } from "./link.ts";
import type { Reason, RouteReport } from "./report.ts";
import type { Channel, Failure, Route } from "./wire.ts";

export interface NamedRoute {
  name: "extension" | "websocket";
  route: Route;
  /** The WebSocket's address. */
  endpoint?: string;
}

/** Returns the error if the message says that the extension could not start the program. */
function missingHostIn(message: string): Failure | undefined {
  try {
    const { id, error } = JSON.parse(message);
    return !id && error?.code === "SCARD_E_NO_SERVICE" ? error : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Returns a route that tries each candidate in turn until one answers, and sends it the messages so far. Resending is
 * safe, because before its first reply a page has no handle with which to reach a card.
 */
export const firstToAnswer =
  (candidates: NamedRoute[], onChosen?: (candidate: NamedRoute) => void): Route =>
  (onMessage, onClose) => {
    let unanswered: string[] | undefined = [];
    let channel: Channel;
    let at = -1;
    let cause: Failure | undefined;

    function tryCandidate(candidate: NamedRoute, index: number): void {
      at = index;
      const fail = (why: Failure) => {
        if (at !== index) return;
        if (!unanswered) return onClose(why);
        // If every route fails, report the extension's error, which is the most useful to a user who has it.
        if (!cause || (candidate.name === "extension" && cause.reason !== "host-not-installed")) cause = why;
        const next = candidates[index + 1];
        if (!next) return onClose(cause);
        channel.close();
        tryCandidate(next, index + 1);
      };
      channel = candidate.route((message) => {
        if (at !== index) return;
        if (unanswered) {
          const missing = missingHostIn(message);
          if (missing) return fail(missing);
          unanswered = undefined;
          onChosen?.(candidate);
        }
        onMessage(message);
      }, fail);
      for (const message of unanswered ?? []) channel.send(message);
    }

    if (candidates[0]) tryCandidate(candidates[0], 0);
    return {
      send(message) {
        unanswered?.push(message);
        channel.send(message);
      },
      close() {
        unanswered = undefined;
        channel.close();
      },
    };
  };

const reasons: Partial<Record<string, Reason>> = {
  VERSION_MISMATCH: "version-mismatch",
  SECURITY: "not-allowed-here",
  SCARD_E_SERVER_TOO_BUSY: "too-busy",
};

/** Finds a route that works. It only exchanges the hello, so the user is not asked about the site. */
export async function probe(candidates: NamedRoute[]): Promise<RouteReport> {
  const refusal = whyNotAllowed();
  if (refusal) return { route: null, reason: "not-allowed-here", message: refusal };
  let chosen: NamedRoute | undefined;
  const link = new Link(
    firstToAnswer(candidates, (candidate) => {
      chosen = candidate;
    }),
  );
  await link.greeted;
  const { failure } = link;
  link.close({ code: "INVALID_STATE", message: "" });
  if (chosen && !failure) return { route: chosen.name };
  const named = reasons[String(failure?.code)];
  return { route: null, reason: named ?? failure?.reason ?? "host-not-running", message: String(failure?.message) };
}
