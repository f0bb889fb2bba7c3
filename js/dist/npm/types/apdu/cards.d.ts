import type { Bytes } from "./bytes.js";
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
/**
 * Yields an event for each card that is there already, and then for each insertion and removal. It follows readers as
 * they are plugged in, and goes on after the service has restarted.
 */
export declare function watchCards(options?: WatchCardsOptions): AsyncGenerator<CardEvent, void, undefined>;
