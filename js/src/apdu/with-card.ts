// withCard(): a connection and a transaction that always end.

import type { Connection } from "../standard-types.ts";
import { toBytes } from "./bytes.ts";
import type { CardEvent } from "./cards.ts";
import { connectUnlessAborted, disconnect } from "./connection.ts";
import { responseCodeOf } from "./manager.ts";
import { checkMembers } from "./members.ts";
import { type Transmit, withChaining, withCorrectLe, withGetResponse } from "./transmit.ts";

export interface WithCardOptions {
  /** What happens to the card at the end, whether or not the work failed. The default, "reset", clears a verified PIN. */
  disposition?: "leave" | "reset" | "unpower" | "eject" | undefined;
  /** Gives up waiting for the card, and stops further commands. It cannot stop one that the card already has. */
  signal?: AbortSignal | undefined;
  /** Replaces the default wrappers, which are `withChaining(withGetResponse(withCorrectLe(transmit)))`. */
  wrap?: ((transmit: Transmit) => Transmit) | undefined;
}

const DISPOSITIONS = ["leave", "reset", "unpower", "eject"];
const CARD_HAS_LEFT: (SmartCardResponseCode | undefined)[] = ["removed-card", "no-smartcard", "reader-unavailable"];

const defaultWrappers = (transmit: Transmit): Transmit => withChaining(withGetResponse(withCorrectLe(transmit)));

/** Throws if the reader now holds a later card than the event's, which would otherwise be taken for it. */
async function checkSameCard(context: SmartCardContext, { reader, eventCount }: CardEvent): Promise<void> {
  const [now] = await context.getStatusChange([{ readerName: reader, currentState: { unaware: true } }]);
  if (now?.eventCount === eventCount) return;
  throw new SmartCardError("The card has been removed.", { responseCode: "removed-card" });
}

/** Runs work with a function that takes commands one at a time, and waits for the last of them. */
async function runWork<T>(
  connection: SmartCardConnection,
  work: (transmit: Transmit, connection: Connection) => T | Promise<T>,
  { signal, wrap = defaultWrappers }: WithCardOptions,
): Promise<T> {
  let isOver = false;
  const wrapped = wrap(async (command) => {
    signal?.throwIfAborted();
    if (isOver) throw new DOMException("withCard() has ended. Await every command inside it.", "InvalidStateError");
    return new Uint8Array(await connection.transmit(toBytes(command)));
  });
  let last: Promise<unknown> = Promise.resolve();
  const transmit: Transmit = async (command) => {
    const copy = toBytes(command);
    const response = last.then(() => wrapped(copy));
    last = response.catch(() => undefined);
    return response;
  };
  try {
    return await work(transmit, connection);
  } finally {
    // The API refuses to disconnect while a command is under way.
    isOver = true;
    await last;
  }
}

/**
 * Connects to the card in a reader, or to the card of an event from `watchCards()`, and runs `work` in one transaction.
 * It ends the transaction and disconnects whatever happens, and then settles as `work` did.
 */
export async function withCard<T>(
  card: string | CardEvent,
  work: (transmit: Transmit, connection: Connection) => T | Promise<T>,
  options: WithCardOptions = {},
): Promise<T> {
  const reader = typeof card === "string" ? card : card?.reader;
  if (typeof reader !== "string") throw new TypeError("A card is a reader's name, or an event from watchCards().");
  if (typeof work !== "function") throw new TypeError("withCard() takes a function as its second argument.");
  checkMembers("withCard: options", options, ["disposition", "signal", "wrap"]);
  const { disposition = "reset", signal } = options;
  if (!DISPOSITIONS.includes(disposition)) {
    throw new TypeError(`withCard: disposition must be one of ${DISPOSITIONS.join(", ")}, not "${disposition}".`);
  }

  const opened = await connectUnlessAborted(reader, signal);
  const { context, connection } = opened;
  let outcome: PromiseSettledResult<T> | undefined;
  const transaction = async () => {
    [outcome] = await Promise.allSettled([runWork(connection, work, options)]);
    return disposition;
  };
  try {
    if (typeof card !== "string") await checkSameCard(context, card);
    await connection.startTransaction(transaction, signal ? { signal } : {});
  } catch (error) {
    // The work's own error says more. And a card that leaves once the work is done, as at the end of a tap, takes
    // nothing away from the result.
    if (!outcome || (outcome.status === "fulfilled" && !CARD_HAS_LEFT.includes(responseCodeOf(error)))) throw error;
  } finally {
    await disconnect(opened);
  }
  if (outcome?.status === "fulfilled") return outcome.value;
  throw outcome?.reason;
}
