// The route over a loopback WebSocket.

import type { Route } from "./wire.ts";

/** How long an open socket may stay silent before it is taken for another program's. */
const GREETING_PATIENCE_MS = 10_000;

// A page cannot see why a WebSocket failed, so the message names every cause.
const unreachable = (endpoint: string): string =>
  `Cannot reach cardbridge at ${endpoint}. Either the program is not running (start it with "cardbridge serve"), ` +
  `or the browser has not given this site local network permission (a frame also needs allow="loopback-network").`;

export const webSocketRoute =
  (endpoint: string): Route =>
  (onMessage, onClose) => {
    let socket: WebSocket | undefined;
    let unsent: string[] | undefined = [];
    let silence: ReturnType<typeof setTimeout> | undefined;
    const fail = () => onClose(unsent ? unreachable(endpoint) : "The cardbridge program has stopped.");
    try {
      socket = new WebSocket(endpoint);
      socket.onopen = () => {
        for (const message of unsent ?? []) socket?.send(message);
        unsent = undefined;
        silence = setTimeout(
          onClose,
          GREETING_PATIENCE_MS,
          `The program at ${endpoint} does not answer as cardbridge.`,
        );
      };
      socket.onmessage = ({ data }) => {
        clearTimeout(silence);
        onMessage(data);
      };
      // A content security policy gives an error and no close.
      socket.onerror = socket.onclose = fail;
    } catch {
      queueMicrotask(fail);
    }
    return {
      send: (message) => (unsent ? unsent.push(message) : socket?.send(message)),
      close: () => socket?.close(),
    };
  };
