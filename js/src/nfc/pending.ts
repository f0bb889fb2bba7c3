// The operations that wait for a tag and change it. A page has at most one of each kind pending.

import type { Request } from "../polyfill/wire.ts";
import { unlessAborted } from "./abort.ts";
import { call, connect, obtainPermission } from "./host.ts";
import { isVisible, onVisibilityChange } from "./visibility.ts";

const pending = new Map<string, AbortController>();

const abortError = (message: string) => new DOMException(message, "AbortError");

/**
 * Sends the request once the page has permission and is visible. If the host asks the user to confirm it, the prompt
 * may open in a tab that hides the page. `promptMs` is how soon the page must be hidden for that to be the cause.
 */
export async function changeTag(request: Request, pageSignal: AbortSignal, promptMs = 0): Promise<void> {
  pending.get(request.op)?.abort(abortError("A later call has replaced this one."));
  const own = new AbortController();
  pending.set(request.op, own);
  const signal = AbortSignal.any([pageSignal, own.signal]);
  const finished = new AbortController();
  try {
    await unlessAborted(obtainPermission(), signal);
    while (!isVisible()) {
      await unlessAborted(new Promise<void>((changed) => onVisibilityChange(changed, finished.signal)), signal);
    }
    signal.throwIfAborted();
    let promptDeadline = performance.now() + promptMs;
    onVisibilityChange(() => {
      if (isVisible()) return;
      if (performance.now() >= promptDeadline) own.abort(abortError("The page was hidden."));
      promptDeadline = 0;
    }, finished.signal);
    // The host decides how an aborted request ends, because it finishes a transfer that has begun.
    await call(connect(), request, signal);
  } finally {
    finished.abort();
    if (pending.get(request.op) === own) pending.delete(request.op);
  }
}
