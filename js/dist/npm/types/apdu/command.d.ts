import { type Bytes, type BytesLike } from "./bytes.js";
export interface Command {
    /** The default for `cla`, `p1` and `p2` is 0. */
    cla?: number | undefined;
    ins: number;
    p1?: number | undefined;
    p2?: number | undefined;
    data?: BytesLike | undefined;
    /** The most bytes to expect, up to 65,536. 0 asks for as many as the command's form allows. Without it there is no Le. */
    le?: number | undefined;
}
export declare const MAX_SHORT_DATA = 255;
export declare const MAX_SHORT_LE = 256;
/** Uses the extended form only if the data or `le` needs it. */
export declare function buildCommand(command: Command): Bytes;
/** Returns undefined for bytes whose lengths do not add up, as in a card's native commands. */
export declare function parseCommand(bytes: Bytes): {
    cla: number;
    ins: number;
    p1: number;
    p2: number;
    data: Uint8Array<ArrayBuffer>;
    le: number | undefined;
} | undefined;
