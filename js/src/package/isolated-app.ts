// The route from an isolated web app to the extension. Such an app gets no content script, so it connects directly.

import { noService, type Route } from "../polyfill/wire.ts";

const EXTENSION_ID = "ajbpbgklcfgplpbiapdlpplfocopmaba";

/** The browser gives an app chrome.runtime only if an extension lists it. */
export const canReachExtension = (): boolean =>
  location.protocol === "isolated-app:" && globalThis.chrome?.runtime?.connect !== undefined;

export const isolatedAppRoute: Route = (onMessage, onClose) => {
  const port = chrome.runtime.connect(EXTENSION_ID);
  let open = true;
  port.onMessage.addListener((reply) => onMessage(JSON.stringify(reply)));
  port.onDisconnect.addListener(() => {
    open = false;
    const cause = chrome.runtime.lastError?.message ?? "";
    onClose(
      noService(`The cardbridge extension was stopped, or does not list this app. ${cause}`, "extension-stopped"),
    );
  });
  return {
    send: (message) => open && port.postMessage(JSON.parse(message)),
    close: () => port.disconnect(),
  };
};
