import type { Context } from "../standard-types.js";
import { type PickCardOptions } from "./options.js";
export type { PickCardFilter, PickCardOptions, PickCardTexts } from "./options.js";
/**
 * Resolves with the name of a reader that holds a fitting card, for `context.connect()`.
 * If exactly one does already, no dialog opens. Cancelling rejects with an `AbortError`.
 * Without filters, a card that is part of the computer, such as Windows Hello's, is picked only by the user.
 * The context is busy until the promise settles, and free from then on.
 */
export declare function pickCard(context: Context, options?: PickCardOptions): Promise<string>;
