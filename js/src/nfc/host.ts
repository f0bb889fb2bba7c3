// The page's connection for NFC. It stays open until the page is left, because a permission for "this time" ends
// soon after the site's last connection has closed.

import { extensionRoute } from "../extension/route.ts";
import { routeToHost } from "../identity/route.ts";
import { type Endpoints, emit, RECALL } from "../polyfill/events.ts";
import { Link } from "../polyfill/link.ts";
import type { Request } from "../polyfill/wire.ts";
import { explain } from "./errors.ts";
import { notePermission } from "./permission.ts";

export const PAGE_LEFT = { code: "INVALID_STATE", message: "The page was left." };

let link: Link | undefined;
/** The connection on which the host last let this page in. */
let permitted: Link | undefined;
let asking: Promise<void> | undefined;

function leave({ isTrusted }: Event): void {
  if (isTrusted) link?.close(PAGE_LEFT);
}

export function connect(): Link {
  if (link && !link.failure) return link;
  addEventListener("pagehide", leave, true);
  // A page that only has the extension must not open a WebSocket, which could make the browser ask about the network.
  const endpoints: Endpoints = {};
  emit(RECALL, endpoints);
  link = new Link(Object.keys(endpoints).length > 0 ? routeToHost : extensionRoute);
  return link;
}

/** Sends a request. It rejects with the signal's reason, or with one of Web NFC's exceptions. */
export async function call<Reply>(on: Link, request: Request, signal?: AbortSignal): Promise<Reply> {
  try {
    return (await on.call(request, signal)) as Reply;
  } catch (error) {
    signal?.throwIfAborted();
    if ((error as Error).name === "NotAllowedError") {
      permitted = undefined;
      notePermission(false);
    }
    throw explain(error as Error, request.op === "nfcScan" ? "NotSupportedError" : "NetworkError");
  }
}

export interface HostScan {
  readonly link: Link;
  readonly id: unknown;
}

export async function openScan(signal?: AbortSignal): Promise<HostScan> {
  // A page that is being prerendered must not cause a prompt, so wait until it is shown.
  if (Reflect.get(document, "prerendering")) {
    await new Promise((shown) => document.addEventListener("prerenderingchange", shown, { once: true }));
  }
  signal?.throwIfAborted();
  const on = connect();
  const { scan } = await call<{ scan: unknown }>(on, { op: "nfcScan" }, signal);
  permitted = on;
  notePermission(true);
  return { link: on, id: scan };
}

export function closeScan({ link, id }: HostScan): void {
  link.call({ op: "nfcStop", scan: id }).catch(() => undefined); // A scan that cannot be stopped has ended already.
}

/**
 * Gets permission before a write is sent, by opening a scan and closing it. The prompt may open in a tab that hides
 * the page, and that would abort a write that was already pending.
 */
export async function obtainPermission(): Promise<void> {
  if (permitted && !permitted.failure) return;
  asking ??= openScan()
    .then(closeScan)
    .finally(() => {
      asking = undefined;
    });
  await asking;
}
