// Reaches the host as the standard API would. It cannot use navigator.smartCard's own connection, because that may
// belong to the browser, or to an extension of an earlier release.

import { EXTENSION_GONE } from "../extension/events.ts";
import { extensionRoute } from "../extension/route.ts";
import { canReachExtension, isolatedAppRoute } from "../package/isolated-app.ts";
import { type Endpoints, emit, FALLBACK, OFFER, RECALL } from "../polyfill/events.ts";
import { firstToAnswer, type NamedRoute } from "../polyfill/routes.ts";
import { DEFAULT_ENDPOINT, webSocketRoute } from "../polyfill/websocket.ts";
import type { Failure, Route } from "../polyfill/wire.ts";

export const routeToHost: Route = (onMessage, onClose) => {
  const endpoints: Endpoints = {};
  emit(RECALL, endpoints);
  const openSocket = webSocketRoute(endpoints[OFFER] ?? endpoints[FALLBACK] ?? DEFAULT_ENDPOINT);
  let socketFailure: Failure | undefined;
  const socket: NamedRoute = {
    name: "websocket",
    route: (receive, fail) =>
      openSocket(receive, (why) => {
        socketFailure = why;
        fail(why);
      }),
  };
  const extension: NamedRoute = { name: "extension", route: canReachExtension() ? isolatedAppRoute : extensionRoute };
  const inOrder = endpoints[OFFER] ? [socket, extension] : [extension, socket];
  // An extension that does not answer was most likely never installed, so the WebSocket's error is the useful one.
  return firstToAnswer(inOrder)(onMessage, (why) => onClose((why.message === EXTENSION_GONE && socketFailure) || why));
};
