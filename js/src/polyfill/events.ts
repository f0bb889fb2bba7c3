// The extension, /cardbridge.js and the npm package may all be in one page, each from another release.
// The first installs the API. The others reach it through these events, whose meaning therefore never changes.

/** From /cardbridge.js: the socket of the host that served it. */
export const OFFER = "cardbridge:offer";

/** From the package: the socket to use when there is no extension, or "" for the usual one. */
export const FALLBACK = "cardbridge:fallback";

/** Its detail is a function, which is called with a promise of a RouteReport. */
export const ASK = "cardbridge:ask";

/** Reports whether a listener cancelled the event. */
export const emit = (name: string, detail: unknown = ""): boolean =>
  !dispatchEvent(new CustomEvent(name, { detail, cancelable: true }));

export const detailOf = (event: Event): string => String((event as CustomEvent<unknown>).detail);
