import type { Connection } from "../standard-types.js";
import type { CardEvent } from "./cards.js";
import { type Transmit } from "./transmit.js";
export interface WithCardOptions {
    /** What happens to the card at the end, whether or not the work failed. The default, "reset", clears a verified PIN. */
    disposition?: "leave" | "reset" | "unpower" | "eject" | undefined;
    /** Gives up waiting for the card, and stops further commands. It cannot stop one that the card already has. */
    signal?: AbortSignal | undefined;
    /** Replaces the default wrappers, which are `withChaining(withGetResponse(withCorrectLe(transmit)))`. */
    wrap?: ((transmit: Transmit) => Transmit) | undefined;
}
/**
 * Connects to the card in a reader, or to the card of an event from `watchCards()`, and runs `work` in one transaction.
 * It ends the transaction and disconnects whatever happens, and then settles as `work` did.
 */
export declare function withCard<T>(card: string | CardEvent, work: (transmit: Transmit, connection: Connection) => T | Promise<T>, options?: WithCardOptions): Promise<T>;
