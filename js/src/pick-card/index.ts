// pickCard(): a dialog that waits for a card. It needs only the standard API.

import { isBuiltIn, oncePerReader, watchReaders } from "../apdu/readers.ts";
import type { Context } from "../standard-types.ts";
import { Dialog, type ReaderStatus } from "./dialog.ts";
import { checkContext, fits, type Pattern, type PickCardOptions, readOptions } from "./options.ts";

export type { PickCardFilter, PickCardOptions, PickCardTexts } from "./options.ts";

/**
 * Resolves with the name of a reader that holds a fitting card, for `context.connect()`.
 * If exactly one does already, no dialog opens. Cancelling rejects with an `AbortError`.
 * Without filters, a card that is part of the computer, such as Windows Hello's, is picked only by the user.
 * The context is busy until the promise settles, and free from then on.
 */
export async function pickCard(context: Context, options: PickCardOptions = {}): Promise<string> {
  checkContext(context);
  const { patterns, signal, texts, content } = readOptions(options);
  signal?.throwIfAborted();

  const done = new AbortController();
  const stop = signal ? AbortSignal.any([signal, done.signal]) : done.signal;
  let chosen: string | undefined;
  const dialog = new Dialog(texts, content, (readerName) => {
    if (stop.aborted) return;
    chosen = readerName;
    done.abort(new DOMException("No card was picked.", "AbortError"));
  });
  // On an abort the dialog is removed at once, but the promise settles only when the context is free.
  const remove = () => dialog.remove();
  stop.addEventListener("abort", remove);

  try {
    let choosing = false;
    for await (const states of watchReaders(context, stop)) {
      const readers = oncePerReader(states).map((state) => {
        const verdict = classify(state, patterns);
        // A site whose filter fits a built-in card has asked for that card.
        const isAskedFor = patterns !== undefined && verdict === "fits";
        return { name: state.readerName, verdict, isIncidental: isBuiltIn(state.readerName) && !isAskedFor };
      });
      const fitting = readers.filter(({ verdict, isIncidental }) => verdict === "fits" && !isIncidental);
      // After two cards have fitted, the user must choose even if only one is left, because the user may be about
      // to remove that one too.
      choosing = fitting.length > (choosing ? 0 : 1);
      if (fitting[0] && !choosing) return fitting[0].name;
      dialog.show(readers);
    }
  } finally {
    stop.removeEventListener("abort", remove);
    remove();
  }
  if (chosen === undefined) throw stop.reason;
  return chosen;
}

function classify(
  { eventState, answerToReset }: SmartCardReaderStateOut,
  patterns: Pattern[] | undefined,
): ReaderStatus {
  if (eventState.unavailable) return "unavailable";
  if (!eventState.present) return "empty";
  if (eventState.mute) return "mute";
  if (!fits(new Uint8Array(answerToReset ?? new ArrayBuffer(0)), patterns)) return "wrongCard";
  return eventState.exclusive ? "busy" : "fits";
}
