// Choosing among the ways to the host.

import { whyNotAllowed } from "./allowed.ts";
import { Link } from "./link.ts";
import type { Reason, RouteReport } from "./report.ts";
import type { Channel, Failure, Route } from "./wire.ts";

export interface Way {
  name: "extension" | "websocket";
  route: Route;
}

/** The extension reports a program that it cannot start in a message. */
function missingHostIn(message: string): Failure | undefined {
  try {
    const { id, error } = JSON.parse(message);
    return !id && error?.code === "SCARD_E_NO_SERVICE" ? error : undefined;
  } catch {
    return undefined;
  }
}

/** Sending again is safe: before its first reply a page has no handle with which to reach a card. */
export const firstToAnswer =
  (ways: Way[], onChosen?: (way: Way) => void): Route =>
  (onMessage, onClose) => {
    let unanswered: string[] | undefined = [];
    let channel: Channel;
    let at = -1;
    let cause: Failure | undefined;

    function tryWay(way: Way, index: number): void {
      at = index;
      const fail = (why: Failure) => {
        if (at !== index) return;
        if (!unanswered) return onClose(why);
        // Whoever has the extension is best helped by its account of what is wrong.
        if (!cause || way.name === "extension") cause = why;
        const next = ways[index + 1];
        if (!next) return onClose(cause);
        channel.close();
        tryWay(next, index + 1);
      };
      channel = way.route((message) => {
        if (at !== index) return;
        if (unanswered) {
          const missing = missingHostIn(message);
          if (missing) return fail(missing);
          unanswered = undefined;
          onChosen?.(way);
        }
        onMessage(message);
      }, fail);
      for (const message of unanswered ?? []) channel.send(message);
    }

    if (ways[0]) tryWay(ways[0], 0);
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

/** Says hello and leaves, so the user is not asked about the site. */
export async function probe(ways: Way[]): Promise<RouteReport> {
  const refusal = whyNotAllowed();
  if (refusal) return { route: null, reason: "not-allowed-here", message: refusal };
  let chosen: Way | undefined;
  const link = new Link(
    firstToAnswer(ways, (way) => {
      chosen = way;
    }),
  );
  await link.greeted;
  const { failure } = link;
  link.close({ code: "INVALID_STATE", message: "" });
  if (chosen && !failure) return { route: chosen.name };
  const named = reasons[String(failure?.code)];
  return { route: null, reason: named ?? failure?.reason ?? "host-not-running", message: String(failure?.message) };
}
