// Makes one request of the host, on a connection of its own, after the page's earlier requests.

import { isPageOrWorker, whyNotAllowed } from "../polyfill/allowed.ts";
import { Link } from "../polyfill/link.ts";
import type { Request } from "../polyfill/wire.ts";
import { explain, identityError } from "./errors.ts";
import { routeToHost } from "./route.ts";

function checkAllowed(): void {
  if (!isPageOrWorker())
    throw identityError("unsupported", "Smart cards are for pages, and dedicated and shared workers.");
  if (!isSecureContext) throw identityError("insecure-context", "Smart cards need a page from https or localhost.");
  const refusal = whyNotAllowed();
  if (refusal) throw identityError("not-allowed-here", refusal);
}

/** Settles when every request so far has. A site has one prompt at a time, so the page's calls take turns. */
let earlier: Promise<unknown> = Promise.resolve();

/**
 * Sends the messages one after the other, and resolves with the last reply. `onFailure` gets a reply that has an error.
 * Closing the connection afterwards also closes the prompt, if the request was aborted while it was open.
 */
export async function request<Reply>(
  messages: Request[] | Promise<Request[]>,
  signal: AbortSignal | undefined,
  onFailure?: (reply: object) => void,
): Promise<Reply> {
  checkAllowed();
  signal?.throwIfAborted();
  const finished = new AbortController();
  const listening = { signal: finished.signal, capture: true };
  // Listen on a dependent signal, because the page's own listeners cannot stop or fake its event.
  const abort = AbortSignal.any(signal ? [signal] : []);
  const turn = earlier;
  const ended = new Promise((done) => finished.signal.addEventListener("abort", done));
  earlier = turn.then(() => ended);
  let link: Link | undefined;
  try {
    return await new Promise<Reply>((resolve, reject) => {
      abort.addEventListener("abort", () => reject(abort.reason), listening);
      const leave = ({ isTrusted }: Event) => isTrusted && reject(identityError("page-left", "The page was left."));
      addEventListener("pagehide", leave, listening);
      const send = async () => {
        try {
          const [ready] = await Promise.all([messages, turn]);
          if (finished.signal.aborted) return;
          link = new Link(routeToHost);
          let reply: unknown;
          for (const message of ready) reply = await link.call(message, undefined, onFailure);
          resolve(reply as Reply);
        } catch (error) {
          reject(explain(error as Error, link?.failure));
        }
      };
      // A page that is being prerendered must not cause a prompt, so wait until it is shown.
      if (globalThis.document && Reflect.get(document, "prerendering")) {
        document.addEventListener("prerenderingchange", send, { ...listening, once: true });
      } else send();
    });
  } finally {
    finished.abort();
    link?.close({ code: "INVALID_STATE", message: "" });
  }
}
