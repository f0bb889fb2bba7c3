// Puts the API together. install.ts runs this file, and all that it imports, only when a page first uses the API.

import { connectionInterface } from "./connection.ts";
import { contextInterface } from "./context.ts";
import { CardError } from "./errors.ts";
import { ASK, detailOf, OFFER } from "./events.ts";
import { createManager, managerInterface } from "./manager.ts";
import { noteContext, startPresence } from "./presence.ts";
import { firstToAnswer, type NamedRoute, probe } from "./routes.ts";
import { DEFAULT_ENDPOINT, webSocketRoute } from "./websocket.ts";
import type { Route } from "./wire.ts";

export interface Implementation {
  readonly interfaces: Record<string, unknown>;
  readonly manager: SmartCardResourceManager;
  /** Handles a pagehide event. */
  leave(event: Event): void;
  /** Handles one of the events of events.ts. */
  handle(event: Event): void;
}

const socket = (endpoint?: string): NamedRoute[] =>
  endpoint ? [{ name: "websocket", route: webSocketRoute(endpoint), endpoint }] : [];

export function implement(extension: Route | undefined): Implementation {
  let offered: string | undefined;
  let fallback: string | undefined;
  let chosen: NamedRoute | undefined;
  const own: NamedRoute[] = extension ? [{ name: "extension", route: extension }] : [];
  // A page that loads /cardbridge.js has chosen its host, which may be a demo or a test and not the user's daemon.
  // That host therefore comes before the extension.
  const candidates = () => (offered ? [...socket(offered), ...own] : [...own, ...socket(fallback)]);
  const choose = (candidate: NamedRoute) => {
    chosen = candidate;
  };
  const objects = [managerInterface.object, contextInterface.object, connectionInterface.object, CardError];
  return {
    interfaces: Object.fromEntries(objects.map((object) => [object.name, object])),
    ...createManager(
      (onMessage, onClose) => firstToAnswer(candidates(), choose)(onMessage, onClose),
      () => chosen?.endpoint && noteContext(chosen.endpoint),
    ),
    handle(event) {
      if (event.type === ASK) return (event as CustomEvent<(report: unknown) => void>).detail(probe(candidates()));
      if (event.type === OFFER) offered = detailOf(event);
      else fallback = detailOf(event) || (fallback ?? DEFAULT_ENDPOINT);
      startPresence();
    },
  };
}
