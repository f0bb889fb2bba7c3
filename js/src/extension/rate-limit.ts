// Limits how fast a tab may start relays without getting permission. Each relay is a process.

const BURST = 32;
const INTERVAL_MS = 500;

type Tab = number | undefined;

/** The time at which each tab may again start a whole burst. */
const refilledAt = new Map<Tab, number>();

/** Reports whether the tab may start a relay now, and if so counts it. */
export function takeStart(tab: Tab): boolean {
  const now = performance.now();
  for (const [other, at] of refilledAt) if (at <= now) refilledAt.delete(other);
  const next = (refilledAt.get(tab) ?? now) + INTERVAL_MS;
  if (next > now + BURST * INTERVAL_MS) return false;
  refilledAt.set(tab, next);
  return true;
}

/** Takes one start off the tab's count. Call it when a relay's page has been given a context. */
export function refundStart(tab: Tab): void {
  const at = refilledAt.get(tab);
  if (at !== undefined) refilledAt.set(tab, at - INTERVAL_MS);
}
