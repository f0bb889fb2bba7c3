// Installs navigator.smartCard and its interfaces, as a browser with the API would.

import { isPageOrWorker } from "./allowed.ts";
import { connectionInterface } from "./connection.ts";
import { contextInterface } from "./context.ts";
import { CardError } from "./errors.ts";
import { ASK, detailOf, FALLBACK, OFFER } from "./events.ts";
import { defineAttribute } from "./interface.ts";
import { createManager, managerInterface } from "./manager.ts";
import { firstToAnswer, type NamedRoute, probe } from "./routes.ts";
import { DEFAULT_ENDPOINT, webSocketRoute } from "./websocket.ts";
import type { Route } from "./wire.ts";

/** Does nothing outside a secure context, or where the API is there already. */
export function install(extension?: Route): void {
  if (!isPageOrWorker() || !isSecureContext || "smartCard" in navigator) return;
  for (const value of [managerInterface.object, contextInterface.object, connectionInterface.object, CardError]) {
    Object.defineProperty(globalThis, value.name, { value, writable: true, configurable: true });
  }
  const candidates = followOffers(extension);
  const manager = createManager((onMessage, onClose) => firstToAnswer(candidates())(onMessage, onClose));
  defineAttribute(Object.getPrototypeOf(navigator), "smartCard", (receiver) =>
    receiver === navigator ? manager : undefined,
  );
  addEventListener(ASK, (event) => (event as CustomEvent<(report: unknown) => void>).detail(probe(candidates())));
}

/** Listens for WebSocket addresses, and returns a function that lists the routes known so far, best first. */
function followOffers(extension: Route | undefined): () => NamedRoute[] {
  let offered: string | undefined;
  let fallback: string | undefined;
  addEventListener(OFFER, (event) => {
    offered = detailOf(event);
  });
  addEventListener(FALLBACK, (event) => {
    fallback = detailOf(event) || (fallback ?? DEFAULT_ENDPOINT);
  });
  const socket = (endpoint?: string): NamedRoute[] =>
    endpoint ? [{ name: "websocket", route: webSocketRoute(endpoint) }] : [];
  const own: NamedRoute[] = extension ? [{ name: "extension", route: extension }] : [];
  // A page that loads /cardbridge.js has chosen its host, which may be a demo or a test and not the user's daemon.
  // That host therefore comes before the extension.
  return () => (offered ? [...socket(offered), ...own] : [...own, ...socket(fallback)]);
}
