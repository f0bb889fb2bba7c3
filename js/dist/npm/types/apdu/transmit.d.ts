import { type Bytes, type BytesLike } from "./bytes.js";
import { type Command } from "./command.js";
/** Sends a command, and resolves with the whole response, which ends in the status word. */
export type Transmit = (command: Bytes) => Promise<Bytes>;
/** Resolves with the response's data if the status word is 9000, and otherwise rejects with a `StatusError`. */
export declare function send(transmit: Transmit, command: Command | BytesLike): Promise<Bytes>;
/** Sends a command with more than `size` bytes of data as a chain of short ones. It stops if the card refuses one. */
export declare function withChaining(transmit: Transmit, size?: number): Transmit;
/** Follows 61xx with GET RESPONSE, in the command's own class, and joins the parts of the response. */
export declare function withGetResponse(transmit: Transmit): Transmit;
/** Follows 6Cxx by sending the command once more, with the Le that the card asks for. */
export declare function withCorrectLe(transmit: Transmit): Transmit;
