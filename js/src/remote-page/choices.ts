// What the user has chosen in this tab, kept over a reload. The secret is never stored.

/** Pages under other prefixes of one origin lead to other machines. */
const KEY = `cardbridge:remote:${location.pathname}`;

export interface Choices {
  isForwarding: boolean;
  /** The names of the readers that the user has unticked. */
  withheld: Set<string>;
}

/** A tab that was reopened or duplicated has the storage too, but the user must press the button there. */
function wasReloaded(): boolean {
  const [navigation] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
  return navigation?.type === "reload" || Reflect.get(document, "wasDiscarded") === true;
}

export function loadChoices(): Choices {
  try {
    const { version, isForwarding, withheld } = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
    if (version === 1) return { isForwarding: isForwarding === true && wasReloaded(), withheld: new Set(withheld) };
  } catch {
    // Storage is forbidden or damaged, so the page starts afresh.
  }
  return { isForwarding: false, withheld: new Set() };
}

export function saveChoices({ isForwarding, withheld }: Choices): void {
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ version: 1, isForwarding, withheld: [...withheld] }));
  } catch {
    // The choices then last until a reload.
  }
}
