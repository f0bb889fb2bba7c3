// The route from the page's own world to the content script.

import { detailOf, emit } from "../polyfill/events.ts";
import { noService, type Route } from "../polyfill/wire.ts";
import { EXTENSION_GONE, eventName, OPEN, OPEN_FOR_FRAME } from "./events.ts";

/** How often to check for the content script, which can vanish silently when the extension is updated or removed. */
const PING_MS = 1000;

/** Reports whether the content script has opened the channel. */
function open(channel: string): boolean {
  // An extension of an earlier release listens for OPEN in every frame.
  if (emit(OPEN, channel)) return true;
  if (globalThis.top === globalThis.window) return false; // the top frame, or a worker
  const request = new MessageEvent(OPEN_FOR_FRAME, { data: channel, source: window, cancelable: true });
  try {
    return top?.dispatchEvent(request) === false;
  } catch {
    return false; // the browser keeps a cross-origin frame from reaching the top window
  }
}

export const extensionRoute: Route = (onMessage, onClose) => {
  const channel = crypto.randomUUID();
  const listeners = new AbortController();
  const fail = (why: string) => onClose(noService(why, "extension-stopped"));
  const expect = (heard: boolean) => heard || queueMicrotask(() => fail(EXTENSION_GONE));
  addEventListener(eventName(channel, "reply"), (event) => onMessage(detailOf(event)), listeners);
  addEventListener(eventName(channel, "closed"), (event) => fail(detailOf(event)), listeners);
  expect(open(channel));
  const pinging = setInterval(() => expect(emit(eventName(channel, "ping"))), PING_MS);
  return {
    send: (message) => expect(emit(eventName(channel, "request"), message)),
    close() {
      clearInterval(pinging);
      listeners.abort();
      emit(eventName(channel, "close"));
    },
  };
};
