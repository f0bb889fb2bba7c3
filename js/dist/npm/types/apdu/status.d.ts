import { type Bytes } from "./bytes.js";
/** The card, or the reader, answered with a status word other than 9000. */
export declare class StatusError extends Error {
    readonly name = "StatusError";
    /** SW1 and SW2, such as `0x6a82`. */
    readonly status: number;
    /** The bytes before the status word. A warning such as 6282 comes with some. */
    readonly data: Bytes;
    /** The x of 63Cx, or 0 for 6983, which means blocked. */
    readonly triesLeft: number | undefined;
    constructor(status: number, data?: Bytes);
}
