// What getRoute() tells a page.

/** Why there is no route. Later releases may add reasons. */
export type Reason =
  /** Not a page, a dedicated worker or a shared worker: Node, say. */
  | "unsupported"
  /** Not https or localhost. */
  | "insecure-context"
  /** A cross-origin or sandboxed frame, a file, or the permissions policy. */
  | "not-allowed-here"
  /** The extension is there, and cannot start the program. */
  | "host-not-installed"
  | "host-not-running"
  /** The extension was updated or switched off while the page was open. */
  | "extension-stopped"
  | "local-network-denied"
  /** The page's content security policy, or the browser, forbids the WebSocket. */
  | "websocket-blocked"
  /** The site, the tab or all sites together are past a limit. */
  | "too-busy"
  | "version-mismatch";

export type RouteReport =
  | { route: "native" | "extension" | "websocket"; reason?: undefined; message?: undefined }
  /** The message is in English, and names the remedy. */
  | { route: null; reason: Reason; message: string };
