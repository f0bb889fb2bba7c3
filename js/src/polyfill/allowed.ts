// Which documents and workers may use the API.

interface PermissionsPolicy {
  features(): string[];
  allowsFeature(feature: string): boolean;
}

const FEATURE = "smart-card";

/** True for an origin of its own, under ancestors that all share it. A worker cannot see who made it. */
function standsAlone(): boolean {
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

/** A browser that does not know the feature denies it to everyone, which means nothing. */
function isDeniedByPolicy(): boolean {
  const holder: Partial<Record<string, PermissionsPolicy>> = Object(globalThis.document);
  const policy = holder.permissionsPolicy ?? holder.featurePolicy;
  return policy?.features().includes(FEATURE) ? !policy.allowsFeature(FEATURE) : false;
}

export function whyNotAllowed(): string | undefined {
  if (!standsAlone()) return "Smart cards are closed to cross-origin frames, sandboxed frames and files.";
  if (isDeniedByPolicy()) return `The permissions policy does not allow "${FEATURE}" here.`;
  return undefined;
}

/** Where the specification exposes the API, secure or not. */
export const isPageOrWorker = (): boolean =>
  "isSecureContext" in globalThis &&
  ["Window", "DedicatedWorkerGlobalScope", "SharedWorkerGlobalScope"].some((scope) => scope in globalThis);
