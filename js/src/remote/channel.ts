// The little that WebSocket, MessagePort and RTCDataChannel have in common.

import { remoteError } from "./messages.ts";

export type Channel = WebSocket | MessagePort | RTCDataChannel;

/** More than this waits to be sent only if the other end has stopped reading. */
const MAX_BUFFERED = 4 * 1024 * 1024;

interface Listeners {
  open(): void;
  message(data: unknown): void;
  close(): void;
}

/** Calls the listeners until the signal aborts. `open` or `close` is called at once if the channel is in that state. */
export function listen(channel: Channel, { open, message, close }: Listeners, signal: AbortSignal): void {
  const target: EventTarget = channel;
  target.addEventListener("message", (event) => message((event as MessageEvent).data), { signal });
  // A WebSocket that the page's policy blocks has an error event, and no close event.
  for (const type of ["close", "error"]) target.addEventListener(type, close, { signal });
  if ("postMessage" in channel) {
    channel.start();
    open();
  } else if (channel.readyState === 0 || channel.readyState === "connecting") {
    target.addEventListener("open", open, { signal });
  } else if (channel.readyState === 1 || channel.readyState === "open") open();
  else close();
}

export function send(channel: Channel, message: object): void {
  const text = JSON.stringify(message);
  if ("postMessage" in channel) channel.postMessage(text);
  else if (channel.bufferedAmount > MAX_BUFFERED) throw remoteError("silent");
  else if (channel.readyState === 1 || channel.readyState === "open") channel.send(text);
}
