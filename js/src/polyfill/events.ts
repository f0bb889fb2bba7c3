// The extension, /cardbridge.js and the npm package may all be in one page, each from a different release. The first
// to load installs the API, and the others talk to it through these events. Their meaning must never change.

/** Sent by /cardbridge.js. The detail is the WebSocket address of the host that served it. */
export const OFFER = "cardbridge:offer";

/** Sent by the package. The detail is the WebSocket address to use without the extension, or "" for the default. */
export const FALLBACK = "cardbridge:fallback";

/** Sent by `getRoute()`. The detail is a function, which is called with a promise of a RouteReport. */
export const ASK = "cardbridge:ask";

/** Sent by cardbridge/identity. Whoever has sent an address in OFFER or FALLBACK writes it into the detail. */
export const RECALL = "cardbridge:recall";

export type Endpoints = { [Event in typeof OFFER | typeof FALLBACK]?: string };

/** Dispatches an event on the global object or another target, and reports whether a listener cancelled it. */
export const emit = (name: string, detail: unknown = "", target: EventTarget = self): boolean =>
  !target.dispatchEvent(new CustomEvent(name, { detail, cancelable: true }));

export const detailOf = (event: Event): string => String((event as CustomEvent<unknown>).detail);

/** Sends an address to the installed API, and keeps it for the entries that make their own connections. */
export function announce(name: keyof Endpoints, endpoint: string): void {
  emit(name, endpoint);
  addEventListener(RECALL, (event) => {
    (event as CustomEvent<Endpoints>).detail[name] = endpoint;
  });
}
