// Runs beside the page, out of its reach, and passes its messages to the background.

import { whyNotAllowed } from "../polyfill/allowed.ts";
import { detailOf, emit } from "../polyfill/events.ts";
import { EXTENSION_GONE, eventName, OPEN, type Signal } from "./events.ts";

// A content script that an update has left behind has no id.
const isCurrent = (): boolean => chrome.runtime?.id !== undefined;

const departure = new EventTarget();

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
    void chrome.runtime?.lastError; // read, so that the browser does not report it
    close(isCurrent() ? "The cardbridge extension was stopped. Establish a new context." : EXTENSION_GONE);
  });
  departure.addEventListener("left", release, listeners);
}

// The polyfill's own check runs where the page can tamper with it. This one does not.
if (isSecureContext) {
  // A page in the back/forward cache must hold nothing. This comes before its listeners, which could stop the event.
  addEventListener("pagehide", ({ isTrusted }) => isTrusted && departure.dispatchEvent(new Event("left")), true);
  addEventListener(OPEN, (event) => {
    if (!isCurrent() || whyNotAllowed()) return;
    open(detailOf(event));
    event.preventDefault();
  });
}

// The popup asks, so that the extension needs no permission to read tabs.
chrome.runtime.onMessage.addListener((_request, _sender, respond) => respond(isSecureContext ? origin : undefined));
