// The content script. It runs in an isolated world that the page cannot reach, and forwards the page's messages to
// the background worker. It runs only in the top frame, and serves the same-origin frames from there, because
// making an isolated world in every frame would slow down pages that never use a card.

import { whyNotAllowed } from "../polyfill/allowed.ts";
import { detailOf, emit } from "../polyfill/events.ts";
import { EXTENSION_GONE, eventName, OPEN, OPEN_FOR_FRAME, type Signal } from "./events.ts";

// After the extension is updated, the old content script keeps running but has no runtime id.
const isCurrent = (): boolean => chrome.runtime?.id !== undefined;

const pageEvents = new EventTarget();

/** The polyfill closes its channel when its frame is left. This is how often to check for one that failed to. */
const FRAME_CHECK_MS = 500;

/** Returns a function that reports whether the frame has since been removed, or has loaded another document. */
function watchFrame(frame: Window): () => boolean {
  const shown = frame.document;
  return () => {
    try {
      return frame.closed || frame.document !== shown;
    } catch {
      return true; // the new document has another origin
    }
  };
}

function open(channel: string, frame: Window): void {
  const port = chrome.runtime.connect();
  const listeners = new AbortController();
  const hasLeft = watchFrame(frame);
  const checking = frame === window ? undefined : setInterval(() => hasLeft() && release(), FRAME_CHECK_MS);
  const tell = (signal: Signal, detail: string) => hasLeft() || emit(eventName(channel, signal), detail, frame);
  const release = () => {
    clearInterval(checking);
    listeners.abort();
    if (isCurrent()) port.disconnect();
  };
  const close = (why: string) => {
    release();
    tell("closed", why);
  };
  const on = (signal: Signal, handle: (detail: string) => void) =>
    frame.addEventListener(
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
  port.onMessage.addListener((reply) => tell("reply", JSON.stringify(reply)));
  port.onDisconnect.addListener(() => {
    void chrome.runtime?.lastError; // reading it keeps the browser from logging it
    close(isCurrent() ? "The cardbridge extension was stopped. Establish a new context." : EXTENSION_GONE);
  });
  pageEvents.addEventListener("left", release, listeners);
}

function admit(event: Event, channel: string, frame: Window): void {
  // Another copy of the extension has opened the channel. If both did, each command would reach the card twice.
  if (event.defaultPrevented) return;
  // The polyfill makes these checks too, but there the page can tamper with them.
  if (!isCurrent() || whyNotAllowed(frame) || frame.top !== window) return;
  open(channel, frame);
  event.preventDefault();
}

const onOpen = (event: Event) => admit(event, detailOf(event), window);

function onOpenForFrame(event: Event): void {
  const { data, source } = event as MessageEvent<unknown>;
  if (source) admit(event, String(data), source as Window);
}

const onPageHide = ({ isTrusted }: Event) => isTrusted && pageEvents.dispatchEvent(new Event("left"));

function listen(): void {
  // A page in the back/forward cache must not hold a card. This listener is added before any of the page's own, which
  // could stop the event.
  addEventListener("pagehide", onPageHide, true);
  addEventListener(OPEN, onOpen);
  addEventListener(OPEN_FOR_FRAME, onOpenForFrame);
}

if (isSecureContext) {
  listen();
  // document.open() removes the window's listeners, and the document's children with them.
  new MutationObserver(listen).observe(document, { childList: true });
}

// The popup asks here for the page's origin, so that the extension needs no permission to read tabs.
chrome.runtime.onMessage.addListener((_request, _sender, respond) => respond(isSecureContext ? origin : undefined));
