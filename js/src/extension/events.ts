// How the page's world and the content script talk: DOM events on the window, whose detail is a string.
// The page can see and forge these. That gains it nothing, since all they carry is its own requests.

/** Opens the channel named in its detail. The content script cancels the event to say that it is there. */
export const OPEN = "cardbridge:open";

/** "request" and "ping" are cancelled while the channel works. */
export type Signal = "request" | "ping" | "close" | "reply" | "closed";

export const eventName = (channel: string, signal: Signal): string => `cardbridge:${channel}:${signal}`;

export const EXTENSION_GONE = "The cardbridge extension was updated or switched off. Reload this page.";
