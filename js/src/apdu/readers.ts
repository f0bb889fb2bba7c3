// Following readers as they come and go.

import { OWN_NAME } from "../polyfill/own-name.ts";

const PNP = "\\\\?PnP?\\Notification";

/**
 * How often the readers are listed again. The API cannot list readers and wait in one step, so a wait may miss a
 * reader that was plugged in between the two calls.
 */
const RELIST_MS = 2000;

/**
 * Reports whether a reader is part of the computer and always holds a card that nobody has presented. Windows has such
 * readers for Windows Hello, for a TPM's virtual smart card and for a modem's SIM. The API gives only their names.
 */
export const isBuiltIn = (readerName: string): boolean =>
  /^(Windows Hello|Microsoft Virtual Smart Card|Microsoft UICC)\b/i.test(readerName);

/** Keeps one state for each reader: that of its own name if it is among them, and else that of its first other name. */
export function oncePerReader(states: SmartCardReaderStateOut[]): SmartCardReaderStateOut[] {
  const seen = new Set(states.map(({ readerName }) => readerName));
  return states.filter((state) => {
    const ownName: string | undefined = Reflect.get(state, OWN_NAME);
    if (ownName === undefined) return true;
    const isFirst = !seen.has(ownName);
    seen.add(ownName);
    return isFirst;
  });
}

/**
 * Yields every reader's state, now and after each change, until the signal aborts. The context is free at each yield.
 * `byCount` spends a call at each change on the pseudo-reader's count, and then needs no timer if there is one.
 */
export async function* watchReaders(
  context: SmartCardContext,
  signal: AbortSignal,
  { byCount = false } = {},
): AsyncGenerator<SmartCardReaderStateOut[]> {
  let known = new Map<string, SmartCardReaderStateOut>();
  while (!signal.aborted) {
    const started = performance.now();
    try {
      const currentCount = byCount ? await countReaderChanges(context) : 0;
      const names = await context.listReaders();
      const states = names.flatMap((name) => known.get(name) ?? []);
      if (states.length === names.length && !signal.aborted) yield states;
      const currentStates = names.map((name) => toStateIn(name, known.get(name)));
      currentStates.push(
        currentCount ? { readerName: PNP, currentState: {}, currentCount } : toStateIn(PNP, known.get(PNP)),
      );
      const options = currentCount ? { signal } : { signal, timeout: RELIST_MS };
      const changed = await context.getStatusChange(currentStates, options);
      known = new Map(changed.filter(({ eventState }) => !eventState.unknown).map((now) => [now.readerName, now]));
      // Report an unplugged reader now, because it may be back by the time that the readers are listed again.
      const remaining = names.flatMap((name) => known.get(name) ?? []);
      if (remaining.length < names.length && !signal.aborted) yield remaining;
    } catch (error) {
      const { name, responseCode } = Object(error) as Partial<SmartCardError>;
      // A timeout is a TimeoutError in Chromium, and an UnknownError in the specification.
      const timedOut = name === "TimeoutError" || (name === "UnknownError" && performance.now() - started >= RELIST_MS);
      if (responseCode === "unknown-reader") known.clear();
      else if (!timedOut && !signal.aborted) throw error;
    }
  }
}

/** Returns the pseudo-reader's event count, or zero if it has none. A count that is never right makes it answer at once. */
const countReaderChanges = (context: SmartCardContext): Promise<number> =>
  context.getStatusChange([{ readerName: PNP, currentState: {}, currentCount: 0xffff }], { timeout: 0 }).then(
    ([pnp]) => pnp?.eventCount ?? 0,
    () => 0,
  );

function toStateIn(readerName: string, last: SmartCardReaderStateOut | undefined): SmartCardReaderStateIn {
  if (!last) return { readerName, currentState: { unaware: true } };
  const { present, empty, mute, unavailable, exclusive, inuse } = last.eventState;
  return {
    readerName,
    currentState: { present, empty, mute, unavailable, exclusive, inuse },
    currentCount: last.eventCount,
  };
}
