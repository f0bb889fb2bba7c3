// Runs in the page's own world, before its first script.

import { install } from "../polyfill/install.ts";
import { webSocketRoute } from "../polyfill/websocket.ts";
import type { Route } from "../polyfill/wire.ts";
import { detailOf, EXTENSION_GONE, emit, eventName, OFFER, OPEN } from "./events.ts";

/** When the extension is updated or removed, its content script can vanish without a word. */
const PING_MS = 1000;

const extensionRoute: Route = (onMessage, onClose) => {
  const channel = crypto.randomUUID();
  const listeners = new AbortController();
  const expect = (heard: boolean) => heard || queueMicrotask(() => onClose(EXTENSION_GONE));
  addEventListener(eventName(channel, "reply"), (event) => onMessage(detailOf(event)), listeners);
  addEventListener(eventName(channel, "closed"), (event) => onClose(detailOf(event)), listeners);
  expect(emit(OPEN, channel));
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

/** Sending again is safe: before its first reply a page has no handle with which to reach a card. */
const withFallback =
  (first: Route, second: Route): Route =>
  (onMessage, onClose) => {
    let unanswered: string[] | undefined = [];
    let fellBack = false;
    let channel = first(
      (message) => {
        unanswered = undefined;
        onMessage(message);
      },
      (why) => {
        if (fellBack) return;
        if (!unanswered) return onClose(why);
        fellBack = true;
        channel.close();
        channel = second(onMessage, onClose);
        for (const message of unanswered) channel.send(message);
        unanswered = undefined;
      },
    );
    return {
      send(message) {
        unanswered?.push(message);
        channel.send(message);
      },
      close() {
        unanswered = undefined;
        channel.close();
      },
    };
  };

// A page that loads /cardbridge.js has named its host, which may be a demo or a test's and not the user's daemon.
let route = extensionRoute;
addEventListener(OFFER, (event) => {
  route = withFallback(webSocketRoute(detailOf(event)), extensionRoute);
});
install((onMessage, onClose) => route(onMessage, onClose));
