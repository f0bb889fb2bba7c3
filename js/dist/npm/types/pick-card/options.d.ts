import type { Context } from "../standard-types.js";
export interface PickCardOptions {
    /** A card must fit one of these. Without them, any card does. */
    filters?: readonly PickCardFilter[] | undefined;
    /** Closes the dialog, and rejects with the signal's reason. */
    signal?: AbortSignal | undefined;
    /** Replaces any of the dialog's words, which are otherwise in the browser's language. */
    texts?: Partial<PickCardTexts> | undefined;
    /** A node to move into the dialog, such as a picture of where the card goes. */
    content?: Node | undefined;
}
/**
 * `atr` and `mask` are bytes or hex. A card fits if its ATR has the same length as `atr`, and equals it in every bit
 * that is set in `mask`.
 */
export interface PickCardFilter {
    atr: string | BufferSource;
    mask?: string | BufferSource | undefined;
}
declare const TEXT_NAMES: readonly ["title", "waiting", "noReader", "choose", "empty", "wrongCard", "mute", "busy", "unavailable", "fits", "cancel"];
export type PickCardTexts = Record<(typeof TEXT_NAMES)[number], string>;
export interface Pattern {
    atr: Uint8Array;
    mask: Uint8Array;
}
export declare function checkContext(context: Context): void;
export declare function readOptions(options: PickCardOptions): {
    patterns: Pattern[] | undefined;
    signal: AbortSignal | undefined;
    content: Node | undefined;
    texts: Partial<PickCardTexts>;
};
export declare function fits(actual: Uint8Array, patterns: Pattern[] | undefined): boolean;
export {};
