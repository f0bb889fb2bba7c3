// The content script. It runs in an isolated world that the page cannot reach, and forwards the page's messages to
// the background worker.

import { whyNotAllowed } from "../polyfill/allowed.ts";
import { detailOf, emit } from "../polyfill/events.ts";
import { EXTENSION_GONE, eventName, OPEN, type Signal } from "./events.ts";

// After the extension is updated, the old content script keeps running but has no runtime id.
const isCurrent = (): boolean => chrome.runtime?.id !== undefined;

const pageEvents = new EventTarget();

function open(channel: string): void {
  const port = chrome.runtime.connect();
  const listeners = new AbortController();
  const release = () => {
    listeners.abort();
    if (isCurrent()) port.disconnect();
  };
  const close = (why: string) => {
    release();
    emit(eventName(channel, "closed"), why);
  };
  const on = (signal: Signal, handle: (detail: string) => void) =>
    addEventListener(
      eventName(channel, signal),
      (event) => {
        if (!isCurrent()) return;
        handle(detailOf(event));
        event.preventDefault();
      },
      listeners,
    );
  on("request", (message) => port.postMessage(JSON.parse(message)));
  on("ping", () => undefined);
  on("close", release);
  port.onMessage.addListener((reply) => emit(eventName(channel, "reply"), JSON.stringify(reply)));
  port.onDisconnect.addListener(() => {
    void chrome.runtime?.lastError; // reading it keeps the browser from logging it
    close(isCurrent() ? "The cardbridge extension was stopped. Establish a new context." : EXTENSION_GONE);
  });
  pageEvents.addEventListener("left", release, listeners);
}

// The polyfill makes these checks too, but there the page can tamper with them.
if (isSecureContext) {
  // A page in the back/forward cache must not hold a card. This listener is added before any of the page's own, which
  // could stop the event.
  addEventListener("pagehide", ({ isTrusted }) => isTrusted && pageEvents.dispatchEvent(new Event("left")), true);
  addEventListener(OPEN, (event) => {
    if (!isCurrent() || whyNotAllowed()) return;
    open(detailOf(event));
    event.preventDefault();
  });
}

// The popup asks here for the page's origin, so that the extension needs no permission to read tabs.
chrome.runtime.onMessage.addListener((_request, _sender, respond) => respond(isSecureContext ? origin : undefined));
