// A permission for "this time" ends soon after the site's last connection to the host has closed. The next page of
// the site may call the API only later, so it opens an idle WebSocket as it loads. It does that only if the page before
// it in the tab had a context by WebSocket, which that page notes in sessionStorage as it is left.

import { whyNotAllowed } from "./allowed.ts";
import { Link } from "./link.ts";
import { localNetworkPermission, webSocketRoute } from "./websocket.ts";

const KEY = "cardbridge:presence";

/** How long the host keeps a one-time grant with no connection. After that, an idle one would serve no purpose. */
const GRACE_MS = 10_000;

interface Mark {
  endpoint: string;
  /** The state of the local network permission in which the browser let the WebSocket through. */
  permission?: PermissionState | undefined;
}

let mark: Mark | undefined;
let idle: Link | undefined;

function closeIdle(): void {
  idle?.close({ code: "INVALID_STATE", message: "" });
  idle = undefined;
}

function leave({ isTrusted }: Event): void {
  if (!isTrusted) return;
  closeIdle();
  try {
    if (mark) sessionStorage.setItem(KEY, JSON.stringify({ ...mark, leftAt: Date.now() }));
  } catch {
    // The storage is full or forbidden, so the user may be asked again on the next page.
  }
  mark = undefined;
}

async function arrive(): Promise<void> {
  try {
    const text = sessionStorage.getItem(KEY);
    if (!text || whyNotAllowed()) return;
    sessionStorage.removeItem(KEY);
    const { endpoint, permission, leftAt }: Mark & { leftAt: number } = JSON.parse(text);
    // If the permission has changed since, the browser might ask the user about a connection that nobody called for.
    if (Date.now() - leftAt < GRACE_MS && permission === (await localNetworkPermission()) && !mark) {
      idle ??= new Link(webSocketRoute(endpoint));
    }
  } catch {
    // A worker has no sessionStorage, and a user can forbid it in a page.
  }
}

let started = false;

/** Call this when the page has a WebSocket route. A page that only has the extension never reads its storage. */
export function startPresence(): void {
  if (started) return;
  started = true;
  addEventListener("pagehide", leave, true);
  addEventListener("pageshow", ({ persisted }) => persisted && arrive(), true);
  void arrive();
}

/** Call this when the page has got a context by WebSocket. That connection takes the place of the idle one. */
export async function noteContext(endpoint: string): Promise<void> {
  closeIdle();
  const noted: Mark = { endpoint };
  mark = noted;
  noted.permission = await localNetworkPermission();
}
