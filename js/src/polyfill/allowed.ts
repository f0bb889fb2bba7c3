// Which documents may use the API.

/** True for a document with an origin of its own, under ancestors that all share it. */
export function isAllowedToUse(): boolean {
  if (origin === "null" || location.protocol === "file:") return false;
  try {
    for (let frame: Window = self; frame.parent && frame.parent !== frame; frame = frame.parent) {
      if (frame.parent.origin !== origin) return false;
    }
    return true;
  } catch {
    return false;
  }
}
