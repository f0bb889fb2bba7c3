// Makes one request of the host, on a connection of its own.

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

/** Closing the connection afterwards also closes the prompt, if the request was aborted while it was open. */
export async function request<Reply>(message: Request, signal: AbortSignal | undefined): Promise<Reply> {
  checkAllowed();
  signal?.throwIfAborted();
  const finished = new AbortController();
  const listening = { signal: finished.signal, capture: true };
  // Listen on a dependent signal, because the page's own listeners cannot stop or fake its event.
  const abort = AbortSignal.any(signal ? [signal] : []);
  let link: Link | undefined;
  try {
    return await new Promise<Reply>((resolve, reject) => {
      abort.addEventListener("abort", () => reject(abort.reason), listening);
      const leave = ({ isTrusted }: Event) => isTrusted && reject(identityError("page-left", "The page was left."));
      addEventListener("pagehide", leave, listening);
      const send = () => {
        link = new Link(routeToHost);
        link.call(message).then(
          (reply) => resolve(reply as Reply),
          (error) => reject(explain(error, link?.failure)),
        );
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
