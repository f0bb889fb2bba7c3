// Which documents and workers may use the API.

interface PermissionsPolicy {
  features(): string[];
  allowsFeature(feature: string): boolean;
}

const FEATURE = "smart-card";

/**
 * Reports whether this context has a real origin, and every ancestor frame has the same one. A worker cannot see what
 * created it, so only its own origin is checked.
 */
function isSameOriginWithAncestors(scope: Window): boolean {
  try {
    const { origin, location } = scope;
    if (origin === "null" || location.protocol === "file:") return false;
    for (let frame = scope; frame.parent && frame.parent !== frame; frame = frame.parent) {
      if (frame.parent.origin !== origin) return false;
    }
    return true;
  } catch {
    return false;
  }
}

/** A browser that does not know the feature reports it as denied everywhere, so that answer is ignored. */
function isDeniedByPolicy(scope: Window): boolean {
  const holder: Partial<Record<string, PermissionsPolicy>> = Object(scope.document);
  const policy = holder.permissionsPolicy ?? holder.featurePolicy;
  return policy?.features().includes(FEATURE) ? !policy.allowsFeature(FEATURE) : false;
}

export function whyNotAllowed(scope: Window = self): string | undefined {
  if (!isSameOriginWithAncestors(scope))
    return "Smart cards are closed to cross-origin frames, sandboxed frames and files.";
  if (isDeniedByPolicy(scope)) return `The permissions policy does not allow "${FEATURE}" here.`;
  return undefined;
}

/** Reports whether this is a kind of global in which the specification exposes the API. It need not be secure. */
export const isPageOrWorker = (): boolean =>
  "isSecureContext" in globalThis &&
  ["Window", "DedicatedWorkerGlobalScope", "SharedWorkerGlobalScope"].some((scope) => scope in globalThis);
