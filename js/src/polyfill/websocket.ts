// The route over a loopback WebSocket.

import { type Failure, noService, type Route } from "./wire.ts";

export const USUAL_ENDPOINT = "ws://127.0.0.1:27816/ws";

/** How long an open socket may stay silent before it is taken for another program's. */
const GREETING_PATIENCE_MS = 10_000;

const PERMISSION = 'local network permission (a frame also needs allow="loopback-network")';

/** Browsers without Local Network Access reject the name. */
const localNetworkPermission = (): Promise<PermissionState | undefined> =>
  navigator.permissions.query({ name: "loopback-network" as PermissionName }).then(
    ({ state }) => state,
    () => undefined,
  );

/** A page is not told why a WebSocket failed, and can only rule causes out. */
async function explain(endpoint: string, blocked: boolean): Promise<Failure> {
  const start = `Cannot reach cardbridge at ${endpoint}. `;
  const notRunning = 'the program is not running (start it with "cardbridge serve")';
  if (!blocked && (await localNetworkPermission()) === "denied") {
    return noService(`${start}Give this site ${PERMISSION} in the browser's settings.`, "local-network-denied");
  }
  const trust = endpoint.startsWith("wss") ? "the browser does not trust its certificate, or " : "";
  const others = `${notRunning}, or ${trust}the browser has not given this site ${PERMISSION}.`;
  return blocked
    ? noService(
        `${start}The browser forbids that address: see connect-src in the content security policy, ` +
          `and use wss:// in an isolated web app. If it is allowed, ${others}`,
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
    const fail = (blocked: boolean) => explain(endpoint, blocked).then(onClose);
    try {
      socket = new WebSocket(endpoint);
      socket.onopen = () => {
        for (const message of unsent ?? []) socket?.send(message);
        unsent = undefined;
        const stranger = noService(`The program at ${endpoint} does not answer as cardbridge.`);
        silence = setTimeout(onClose, GREETING_PATIENCE_MS, stranger);
      };
      socket.onmessage = ({ data }) => {
        clearTimeout(silence);
        onMessage(data);
      };
      // In Chromium a content security policy closes the socket at once, with an error and no close event.
      if (socket.readyState === WebSocket.CLOSED) fail(true);
      else
        socket.onerror = socket.onclose = () =>
          unsent ? fail(false) : onClose(noService("The cardbridge program has stopped."));
    } catch {
      fail(true);
    }
    return {
      send: (message) => (unsent ? unsent.push(message) : socket?.send(message)),
      close: () => socket?.close(),
    };
  };
