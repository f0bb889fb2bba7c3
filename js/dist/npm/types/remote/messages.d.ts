export declare const VERSION = 1;
/** Why forwarding has ended. Later releases may add reasons. */
export type RemoteReason = "wrong-secret" | "busy" | "version-mismatch" | "too-many-readers" | "too-fast" | "bad-message" | "silent";
export interface RemoteError extends DOMException {
    readonly reason: RemoteReason;
}
export declare function remoteError(given: unknown): RemoteError;
/** A call of the standard API on one reader's connection. */
export type Command = {
    op: "connect";
    mode: SmartCardAccessMode;
    protocols: SmartCardProtocol[];
    count: number;
} | {
    op: "disconnect";
    disposition: SmartCardDisposition;
} | {
    op: "begin" | "end" | "status" | "unknown";
} | {
    op: "transmit" | "control" | "getAttribute" | "setAttribute";
    code: number;
    data: ArrayBuffer;
};
export type Incoming = {
    op: "hello";
    version: unknown;
} | {
    op: "refused";
    reason: unknown;
} | {
    op: "ping";
} | {
    op: "request";
    id: number;
    reader: string;
    command: Command;
};
/** Returns nothing for a message that a later version may add, and throws for one that is malformed. */
export declare function parse(text: unknown): Incoming | undefined;
