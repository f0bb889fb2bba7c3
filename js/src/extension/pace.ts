// Limits how fast a tab may start relays, each a process, for which it shows no consent.

const BURST = 32;
const INTERVAL_MS = 500;

type Tab = number | undefined;

/** When each tab will have its whole burst again. */
const restedAt = new Map<Tab, number>();

/** Reports whether the tab may start one now, and if so counts it. */
export function takeStart(tab: Tab): boolean {
  const now = performance.now();
  for (const [other, at] of restedAt) if (at <= now) restedAt.delete(other);
  const next = (restedAt.get(tab) ?? now) + INTERVAL_MS;
  if (next > now + BURST * INTERVAL_MS) return false;
  restedAt.set(tab, next);
  return true;
}

/** A relay whose page was given a context does not count. */
export function refundStart(tab: Tab): void {
  const at = restedAt.get(tab);
  if (at !== undefined) restedAt.set(tab, at - INTERVAL_MS);
}
