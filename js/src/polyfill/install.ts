// Puts the API where the browser would.

import { isPageOrWorker } from "./allowed.ts";
import { connectionInterface } from "./connection.ts";
import { contextInterface } from "./context.ts";
import { CardError } from "./errors.ts";
import { ASK, detailOf, FALLBACK, OFFER } from "./events.ts";
import { defineAttribute } from "./interface.ts";
import { createManager, managerInterface } from "./manager.ts";
import { firstToAnswer, probe, type Way } from "./routes.ts";
import { USUAL_ENDPOINT, webSocketRoute } from "./websocket.ts";
import type { Route } from "./wire.ts";

/** Does nothing outside a secure context, or where the API is there already. */
export function install(extension?: Route): void {
  if (!isPageOrWorker() || !isSecureContext || "smartCard" in navigator) return;
  for (const value of [managerInterface.object, contextInterface.object, connectionInterface.object, CardError]) {
    Object.defineProperty(globalThis, value.name, { value, writable: true, configurable: true });
  }
  const ways = followOffers(extension);
  const manager = createManager((onMessage, onClose) => firstToAnswer(ways())(onMessage, onClose));
  defineAttribute(Object.getPrototypeOf(navigator), "smartCard", (receiver) =>
    receiver === navigator ? manager : undefined,
  );
  addEventListener(ASK, (event) => (event as CustomEvent<(report: unknown) => void>).detail(probe(ways())));
}

/** Returns the ways to the host as they stand, best first. */
function followOffers(extension: Route | undefined): () => Way[] {
  let offered: string | undefined;
  let fallback: string | undefined;
  addEventListener(OFFER, (event) => {
    offered = detailOf(event);
  });
  addEventListener(FALLBACK, (event) => {
    fallback = detailOf(event) || (fallback ?? USUAL_ENDPOINT);
  });
  const socket = (endpoint?: string): Way[] =>
    endpoint ? [{ name: "websocket", route: webSocketRoute(endpoint) }] : [];
  const own: Way[] = extension ? [{ name: "extension", route: extension }] : [];
  // A page that loads /cardbridge.js has named its host, which may be a demo or a test's and not the user's daemon.
  return () => (offered ? [...socket(offered), ...own] : [...own, ...socket(fallback)]);
}
