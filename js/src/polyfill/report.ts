// What getRoute() tells a page.

/** Why there is no route. Later releases may add reasons. */
export type Reason =
  /** The code is not in a page, a dedicated worker or a shared worker. It may be in Node, for example. */
  | "unsupported"
  /** The page is neither from https nor from localhost. */
  | "insecure-context"
  /** The page is a cross-origin or sandboxed frame or a file, or the permissions policy forbids smart cards. */
  | "not-allowed-here"
  /** The extension is installed, but cannot start the program. */
  | "host-not-installed"
  | "host-not-running"
  /** The extension was updated or switched off while the page was open. */
  | "extension-stopped"
  | "local-network-denied"
  /** The page's content security policy, or the browser, forbids the WebSocket. The extension needs none. */
  | "websocket-blocked"
  /** The site, the tab or all sites together have reached a limit. */
  | "too-busy"
  | "version-mismatch";

export type RouteReport =
  | { route: "native" | "extension" | "websocket"; reason?: undefined; message?: undefined }
  /** The message is in English, and names the remedy. */
  | { route: null; reason: Reason; message: string };
