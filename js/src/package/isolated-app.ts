// The route from an isolated web app to the extension. Such an app gets no content script, so it connects directly.

import { isPageOrWorker } from "../polyfill/allowed.ts";
import { emit } from "../polyfill/events.ts";
import { firstToAnswer } from "../polyfill/routes.ts";
import { noService, type Route } from "../polyfill/wire.ts";

const UNPACKED_ID = "ajbpbgklcfgplpbiapdlpplfocopmaba";

/** Each entry of the package has its own copy of this file, so they collect the ids in this event's detail. */
const RECALL_IDS = "cardbridge:recall-extension-ids";

/** The browser gives an app no way to list extensions, so the app must name any other id. */
export function addExtensionIds(ids: unknown): void {
  if (!Array.isArray(ids) || !ids.every((id) => typeof id === "string" && /^[a-p]{32}$/.test(id))) {
    throw new TypeError("configure(): extensionIds must be an array of ids, each of 32 letters from a to p.");
  }
  const added: string[] = [...ids];
  if (isPageOrWorker()) addEventListener(RECALL_IDS, (event) => (event as CustomEvent<string[]>).detail.push(...added));
}

/** The browser gives an app chrome.runtime only if an extension lists it. */
export const canReachExtension = (): boolean =>
  location.protocol === "isolated-app:" && globalThis.chrome?.runtime?.connect !== undefined;

const routeTo =
  (id: string): Route =>
  (onMessage, onClose) => {
    const port = chrome.runtime.connect(id);
    let open = true;
    port.onMessage.addListener((reply) => onMessage(JSON.stringify(reply)));
    port.onDisconnect.addListener(() => {
      open = false;
      const advice =
        "The cardbridge extension was stopped, or has an id that configure({ extensionIds }) does not name.";
      onClose(noService(`${advice} ${chrome.runtime.lastError?.message ?? ""}`, "extension-stopped"));
    });
    return {
      send: (message) => open && port.postMessage(JSON.parse(message)),
      close: () => port.disconnect(),
    };
  };

export const isolatedAppRoute: Route = (onMessage, onClose) => {
  const named: string[] = [];
  emit(RECALL_IDS, named);
  const ids = [...new Set([...named, UNPACKED_ID])];
  return firstToAnswer(ids.map((id) => ({ name: "extension", route: routeTo(id) })))(onMessage, onClose);
};
