// The page's world and the content script talk through DOM events on the window, each with a string as its detail.
// The page can see and forge these events, but gains nothing by it, because they carry only its own requests.

/** Opens the channel named in its detail. The content script cancels the event to say that it is there. */
export const OPEN = "cardbridge:open";

/**
 * A subframe has no content script, so it sends this MessageEvent to the top window in place of OPEN. Its data names
 * the channel, and its source is the frame, on whose window the channel's events then travel.
 */
export const OPEN_FOR_FRAME = "cardbridge:open-for-frame";

/** The content script cancels "request" and "ping" events to show that the channel still works. */
export type Signal = "request" | "ping" | "close" | "reply" | "closed";

export const eventName = (channel: string, signal: Signal): string => `cardbridge:${channel}:${signal}`;

export const EXTENSION_GONE = "The cardbridge extension was updated or switched off. Reload this page.";
