// Works out the insertions and removals that lie between two states of a reader.

import { type Bytes, toBytes } from "./bytes.ts";
import type { CardEvent } from "./cards.ts";

type State = SmartCardReaderStateOut | undefined;

/** PC/SC keeps the count in 16 bits. */
const COUNT_MASK = 0xffff;

/** A count that falls has wrapped round if it is at most this far ahead. Otherwise the reader has started again. */
const MAX_WRAPPED_EVENTS = 256;

const holdsCard = (state: State): boolean => Boolean(state?.eventState.present && !state.eventState.unavailable);

const atrOf = (state: State): Bytes => toBytes(state?.answerToReset ?? []);

/** A state is undefined while the reader is not there. */
export function eventsBetween(reader: string, before: State, after: State): CardEvent[] {
  const counted = before && after ? (after.eventCount - before.eventCount) & COUNT_MASK : 0;
  if (before && after && after.eventCount < before.eventCount && counted > MAX_WRAPPED_EVENTS) {
    return [...eventsBetween(reader, before, undefined), ...eventsBetween(reader, undefined, after)];
  }
  // Insertions and removals alternate. Some systems count a swap of cards once, and some count nothing.
  const [had, has] = [holdsCard(before), holdsCard(after)];
  const total = counted % 2 === Number(had !== has) ? counted : counted + 1;
  const lastCount = after?.eventCount ?? (before?.eventCount ?? 0) + 1;
  return Array.from({ length: total }, (_, index) => {
    const isInsertion = had === (index % 2 === 1);
    const isSeen = index === (isInsertion ? total - 1 : 0);
    return {
      type: isInsertion ? "inserted" : "removed",
      reader,
      atr: atrOf(isSeen ? (isInsertion ? after : before) : undefined),
      eventCount: (lastCount - (total - 1 - index)) & COUNT_MASK,
    };
  });
}
