/// <reference path="../api.d.ts" preserve="true" />
export type { RemoteError, RemoteReason } from "./messages.js";
export interface ForwardOptions {
    signal?: AbortSignal | undefined;
    /** What follows the `#` in the address that `cardbridge remote` prints. */
    secret?: string | undefined;
    /** Says whether a reader is forwarded. Without it, all are. */
    include?: ((readerName: string) => boolean) | undefined;
}
/**
 * Lets the programs at the channel's other end use this machine's readers. The channel must be reliable and ordered,
 * and is never closed by this. It resolves when the channel closes, and rejects with the signal's reason, a
 * `RemoteError` or an error of the API. Each card that those programs have used is reset first.
 */
export declare function forwardReaders(channel: WebSocket | MessagePort | RTCDataChannel, { signal, secret, include }?: ForwardOptions): Promise<void>;
