// NFC is suspended while the page is hidden.

export const isVisible = (): boolean => document.visibilityState === "visible";

/** Listens in the capture phase on the window, so that the page's listeners on the document cannot stop the event. */
export function onVisibilityChange(listener: () => void, signal?: AbortSignal): void {
  addEventListener("visibilitychange", listener, { capture: true, ...(signal && { signal }) });
}
