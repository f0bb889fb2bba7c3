// cardbridge/remote: forwards this machine's readers to `cardbridge remote` on another, with navigator.smartCard alone.

/// <reference path="../api.d.ts" preserve="true" />

import { Session } from "./session.ts";

export type { RemoteError, RemoteReason } from "./messages.ts";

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
export async function forwardReaders(
  channel: WebSocket | MessagePort | RTCDataChannel,
  { signal, secret, include }: ForwardOptions = {},
): Promise<void> {
  if (typeof channel?.addEventListener !== "function" || !("send" in channel || "start" in channel)) {
    throw new TypeError("forwardReaders() takes a WebSocket, a MessagePort or an RTCDataChannel.");
  }
  if ("ordered" in channel && (!channel.ordered || (channel.maxRetransmits ?? channel.maxPacketLifeTime) !== null)) {
    throw new TypeError("The data channel must be reliable and ordered, as it is by default.");
  }
  if (!navigator.smartCard) {
    throw new DOMException('There is no navigator.smartCard. Add: import "cardbridge";', "NotSupportedError");
  }
  signal?.throwIfAborted();
  const session = new Session(channel, { secret, include });
  const end = () => session.end();
  signal?.addEventListener("abort", end);
  try {
    await session.run();
    signal?.throwIfAborted();
  } finally {
    signal?.removeEventListener("abort", end);
  }
}
