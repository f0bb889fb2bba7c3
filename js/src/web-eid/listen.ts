// web-eid.js posts a request to its own window. It wants an acknowledgement within a second, and later a success or a
// failure. There are no request ids, because it has only one request of each action at a time.

import { emit } from "../polyfill/events.ts";
import { ACTIONS, type Action, type WebEidRequest } from "./actions.ts";
import { toWebEidError } from "./errors.ts";

/** The extension and several bundles may each bring this code. The first cancels this event, and alone answers. */
const CLAIM = "cardbridge:web-eid";

/** How long Web eID's own extension has to acknowledge a request before we do. */
const HEAD_START_MS = 300;

/** The requests that are unanswered, by their action. Aborting one drops it without an answer. */
const pending = new Map<string, AbortController>();

async function answer(request: WebEidRequest, perform: Action): Promise<void> {
  const { action } = request;
  const dropped = new AbortController();
  // The library has given up on an earlier request, and would take its answer for the answer to this one.
  pending.get(action)?.abort();
  pending.set(action, dropped);
  await new Promise((passed) => setTimeout(passed, HEAD_START_MS));
  if (dropped.signal.aborted) return;
  // A hidden tab runs its timers late and together, so a posted message could arrive after the library's timeout.
  dispatchEvent(new MessageEvent("message", { data: { action: `${action}-ack` }, origin, source: window }));
  const reply = await perform(request, dropped.signal).then(
    (result) => ({ action: `${action}-success`, ...result }),
    (error) => ({ action: `${action}-failure`, error: toWebEidError(error, request.libraryVersion) }),
  );
  if (dropped.signal.aborted) return;
  pending.delete(action);
  postMessage(reply, "/");
}

function receive({ data, source, isTrusted }: MessageEvent): void {
  // Our own acknowledgement is not trusted, and a frame must not ask in this page's name.
  if (!isTrusted || source !== window || typeof data?.action !== "string") return;
  const perform = ACTIONS.get(data.action);
  if (perform) answer(data, perform);
  // If Web eID's extension is late, this also closes our prompt.
  else if (data.action.endsWith("-ack")) pending.get(data.action.replace(/-ack$/, ""))?.abort();
}

export function listen(): void {
  if (emit(CLAIM)) return;
  addEventListener(CLAIM, (event) => event.preventDefault());
  addEventListener("message", receive);
}
