import { type PickCardOptions } from "./options.js";
export type { PickCardFilter, PickCardOptions, PickCardTexts } from "./options.js";
/**
 * Resolves with the name of a reader that holds a fitting card, for `context.connect()`.
 * If exactly one does already, no dialog opens. Cancelling rejects with an `AbortError`.
 * The context is busy until the promise settles, and free from then on.
 */
export declare function pickCard(context: SmartCardContext, options?: PickCardOptions): Promise<string>;
