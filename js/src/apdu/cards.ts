// watchCards(): cards as they come and go, in every reader.

import type { Bytes } from "./bytes.ts";
import { eventsBetween } from "./events.ts";
import { resourceManager } from "./manager.ts";
import { checkMembers } from "./members.ts";
import { isBuiltIn, oncePerReader, watchReaders } from "./readers.ts";

export interface CardEvent {
  type: "inserted" | "removed";
  /** The reader's name. */
  reader: string;
  /** It is empty if the card does not answer, or had gone before it could be seen. */
  atr: Bytes;
  /** The reader's count of insertions and removals at this event. `withCard()` tells the card from later ones by it. */
  eventCount: number;
}

export interface WatchCardsOptions {
  /** Chooses readers by name. The default leaves out those that are part of the computer, such as Windows Hello's. */
  readers?: ((name: string) => boolean) | undefined;
  /** Ends the loop, with no error. */
  signal?: AbortSignal | undefined;
  /**
   * Called with each failure after which the watch tries again. With it, the watch also waits for a service that is not
   * running at the start.
   */
  onError?: ((error: unknown) => void) | undefined;
}

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;

/** Trying again would not help with these, or would ask a user who has said no. */
const FINAL_ERRORS = ["NotAllowedError", "SecurityError"];

function pause(milliseconds: number, signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve(undefined);
    };
    const timer = setTimeout(end, milliseconds);
    signal.addEventListener("abort", end);
  });
}

/** Yields what watchReaders does, in one context after another. Between two contexts it yields no readers. */
async function* watchAcrossRestarts(signal: AbortSignal, onError: WatchCardsOptions["onError"]) {
  const manager = resourceManager();
  let mayRetry = onError !== undefined;
  let delay = FIRST_RETRY_MS;
  while (!signal.aborted) {
    try {
      for await (const states of watchReaders(await manager.establishContext(), signal)) {
        mayRetry = true;
        delay = FIRST_RETRY_MS;
        yield states;
      }
    } catch (error) {
      if (signal.aborted) return;
      yield [];
      if (!mayRetry || !(error instanceof DOMException) || FINAL_ERRORS.includes(error.name)) throw error;
      onError?.(error);
      if (!signal.aborted) await pause(delay, signal);
      delay = Math.min(delay * 2, LONGEST_RETRY_MS);
    }
  }
}

/**
 * Yields an event for each card that is there already, and then for each insertion and removal. It follows readers as
 * they are plugged in, and goes on after the service has restarted.
 */
export async function* watchCards(options: WatchCardsOptions = {}): AsyncGenerator<CardEvent, void, undefined> {
  checkMembers("watchCards: options", options, ["readers", "signal", "onError"]);
  const { readers: isWanted = (name) => !isBuiltIn(name), signal, onError } = options;
  if (typeof isWanted !== "function") throw new TypeError("watchCards: readers must be a function of a reader's name.");
  const done = new AbortController();
  const stop = signal ? AbortSignal.any([signal, done.signal]) : done.signal;
  const queue: CardEvent[] = [];
  let failure: { reason: unknown } | undefined;
  let wake = () => {};

  // The readers are watched while the caller's loop is busy too, so that each card's ATR is seen in time.
  async function fillQueue(): Promise<void> {
    let known = new Map<string, SmartCardReaderStateOut>();
    for await (const states of watchAcrossRestarts(stop, onError)) {
      const wanted = oncePerReader(states.filter(({ readerName }) => isWanted(readerName)));
      const now = new Map(wanted.map((state) => [state.readerName, state]));
      for (const reader of new Set([...known.keys(), ...now.keys()])) {
        queue.push(...eventsBetween(reader, known.get(reader), now.get(reader)));
      }
      known = now;
      wake();
    }
  }
  fillQueue().catch((reason) => {
    failure = { reason };
    wake();
  });
  stop.addEventListener("abort", () => wake());

  try {
    while (!stop.aborted) {
      const event = queue.shift();
      if (event) yield event;
      else if (failure) throw failure.reason;
      else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
  } finally {
    done.abort();
  }
}
