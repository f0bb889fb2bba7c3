// The route over a loopback WebSocket.

import { type Failure, noService, type Route } from "./wire.ts";

export const DEFAULT_ENDPOINT = "ws://127.0.0.1:27816/ws";

/** How long an open socket may stay silent before we conclude that another program is listening on the port. */
const HELLO_TIMEOUT_MS = 10_000;

const PERMISSION = 'local network permission (a frame also needs allow="loopback-network")';

/** The state of the local network permission. It is undefined in a browser that has no such permission. */
export const localNetworkPermission = (): Promise<PermissionState | undefined> =>
  navigator.permissions.query({ name: "loopback-network" as PermissionName }).then(
    ({ state }) => state,
    () => undefined,
  );

/** Describes a failure to connect. A page is not told why a WebSocket failed, so this lists the possible causes. */
function explain(endpoint: string, cause: PermissionState | "blocked" | undefined): Failure {
  const start = `Cannot reach cardbridge at ${endpoint}. `;
  const notRunning = 'the program is not running (start it with "cardbridge serve")';
  if (cause === "denied") {
    return noService(`${start}Give this site ${PERMISSION} in the browser's settings.`, "local-network-denied");
  }
  const trust = endpoint.startsWith("wss") ? "the browser does not trust its certificate, or " : "";
  const others = `${notRunning}, or ${trust}the browser has not given this site ${PERMISSION}.`;
  return cause === "blocked"
    ? noService(
        `${start}The browser forbids that address. Install the cardbridge extension, which does not need it. ` +
          "The site can list it in its content security policy's connect-src, " +
          `with wss:// in an isolated web app. If it is allowed, ${others}`,
        "websocket-blocked",
      )
    : noService(`${start}Either ${others}`);
}

// Opening has no time limit: the browser may be asking the user about the local network.
export const webSocketRoute =
  (endpoint: string): Route =>
  (onMessage, onClose) => {
    let socket: WebSocket | undefined;
    let unsent: string[] | undefined = [];
    let silence: ReturnType<typeof setTimeout> | undefined;

    function opened(): void {
      for (const message of unsent ?? []) socket?.send(message);
      unsent = undefined;
      const notCardbridge = noService(`The program at ${endpoint} does not answer as cardbridge.`);
      silence = setTimeout(onClose, HELLO_TIMEOUT_MS, notCardbridge);
    }

    async function closed(mayRetry: boolean): Promise<void> {
      if (!unsent) return onClose(noService("The cardbridge program has stopped."));
      const permission = await localNetworkPermission();
      // Chromium connects before it asks the user for permission, and the host may close the silent connection in the
      // meantime. So try once more if permission has been granted.
      if (permission === "granted" && mayRetry && unsent) open(false);
      else onClose(explain(endpoint, permission));
    }

    function open(mayRetry: boolean): void {
      try {
        socket = new WebSocket(endpoint);
        socket.onopen = opened;
        socket.onclose = () => closed(mayRetry);
        socket.onmessage = ({ data }) => {
          clearTimeout(silence);
          onMessage(data);
        };
        // A content security policy closes the socket at once, and Chromium then fires no close event.
        if (socket.readyState !== WebSocket.CLOSED) return;
      } catch {
        // A constructor that throws also means that the address is blocked.
      }
      queueMicrotask(() => onClose(explain(endpoint, "blocked")));
    }

    open(true);
    return {
      send: (message) => (unsent ? unsent.push(message) : socket?.send(message)),
      close() {
        unsent = undefined;
        clearTimeout(silence);
        socket?.close();
      },
    };
  };
