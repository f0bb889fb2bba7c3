import { type Bytes } from "./bytes.js";
export interface CardEvent {
    type: "inserted" | "removed";
    /** The reader's name. */
    reader: string;
    /** It is empty if the card does not answer, or had gone before it could be seen. */
    atr: Bytes;
    /** The reader's count of insertions and removals at this event. `withCard()` tells the card from later ones by it. */
    eventCount: number;
}
type State = SmartCardReaderStateOut | undefined;
/** A state is undefined while the reader is not there. */
export declare function eventsBetween(reader: string, before: State, after: State): CardEvent[];
export {};
