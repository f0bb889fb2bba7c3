import { resolve } from "node:path";
import { setTimeout as wait } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { checkOptions, toHex, toText, wrong } from "./check.ts";
import { isIssued, numberOf } from "./issued.ts";
import type { Request } from "./messages.ts";
import type { Session } from "./session.ts";
import type { Card, Fault, Reader } from "./types.ts";

const MAX_ATR = 33; // ISO/IEC 7816-3, 8.2.1
const MAX_DELAY_MS = 2 ** 31 - 1; // This is also the limit of setTimeout.
const DEFAULT_TAP_MS = 500;

export async function plugReader(session: Session, pair: string): Promise<Reader> {
  const { reader, names = [] } = await session.child.ask({ op: "add", name: pair });
  const ask = async (request: Request): Promise<void> => void (await session.child.ask(request));
  return {
    names,
    unplug: () => ask({ op: "unplug", reader }),
    plug: () => ask({ op: "plug", reader }),
    insert: async (card) => ask(insertion(session, reader, card)),
    async tap(card, milliseconds = DEFAULT_TAP_MS) {
      checkDuration("A tap's time", milliseconds);
      const request = insertion(session, reader, card);
      await ask(request);
      await wait(milliseconds);
      await ask({ op: "pull", reader, name: insertedName(request) });
    },
    pull: () => ask({ op: "pull", reader }),
    setFault: async (fault = {}) => ask({ op: "set-fault", reader, ...checkFault(fault) }),
    queueFault: async (fault) => ask({ op: "queue-fault", reader, ...checkFault(fault) }),
    async apdus() {
      await session.catchUp();
      return session.exchanges(reader).map((exchange) => ({ ...exchange }));
    },
  };
}

function insertion(session: Session, reader: number, card: Card): Request {
  if (typeof card === "string") return { op: "insert", reader, name: card };
  if (isIssued(card)) return { op: "insert-issued", reader, card: numberOf(session, card) };
  if (typeof card === "function") return insertion(session, reader, { transmit: card });
  if (typeof card === "object" && card && "recording" in card) {
    checkOptions("A recorded card", card, ["recording"]);
    const { recording } = card;
    const path = typeof recording === "object" && recording?.href ? fileURLToPath(recording.href) : recording;
    return { op: "insert-recording", reader, name: resolve(toText("recording", path, "card.txt")) };
  }
  if (typeof card?.transmit !== "function") {
    throw wrong("A card", 'a name such as "piv", a function, { atr, transmit, reset } or { recording }', card);
  }
  if (card.reset !== undefined && typeof card.reset !== "function") throw wrong("reset", "a function", card.reset);
  const bytes = card.atr === undefined ? "" : toHex("atr", card.atr);
  if (card.atr !== undefined && (!/^3[bf]../i.test(bytes) || bytes.length > 2 * MAX_ATR)) {
    throw wrong("atr", `2 to ${MAX_ATR} bytes that start with 3B or 3F`, card.atr);
  }
  return { op: "insert-function", reader, card: session.addCard(card), bytes };
}

/** The name under which the host holds an inserted card. Pulling by name leaves a Prox reader's other card in. */
function insertedName(request: Request): string {
  if (request.op === "insert") return request.name;
  return request.op.replace("insert-", "");
}

function checkDuration(what: string, value: unknown): void {
  if (typeof value !== "number" || !(value >= 0 && value <= MAX_DELAY_MS)) {
    throw wrong(what, `from 0 to ${MAX_DELAY_MS} milliseconds`, value);
  }
}

function checkFault(fault: Fault): { name: string; delay: number } {
  checkOptions("A fault", fault, ["delay", "kind"]);
  const { delay = 0, kind } = fault;
  checkDuration("delay", delay);
  return { name: kind === undefined ? "" : toText("kind", kind, "failed"), delay };
}
