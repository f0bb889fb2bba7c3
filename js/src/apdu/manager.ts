// Finding the standard API, and reading its errors.

export function resourceManager(): SmartCardResourceManager {
  const manager = globalThis.navigator?.smartCard;
  if (manager) return manager;
  const remedy = 'Import "cardbridge" first, in a page or a worker from https or localhost.';
  throw new DOMException(`There is no navigator.smartCard. ${remedy}`, "NotSupportedError");
}

export const responseCodeOf = (error: unknown): SmartCardResponseCode | undefined => Object(error).responseCode;

/** Reports whether an error means that a context has ended, as when the service stops or the page is left. */
export const isContextLost = (error: unknown): boolean =>
  responseCodeOf(error) === "no-service" || ["InvalidStateError", "AbortError"].includes(Object(error).name);
