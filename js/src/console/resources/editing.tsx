// What the sections of the Resources tab share.

import { ask } from "../connection.ts";
import type { Change, Reader, Resources } from "../messages.ts";
import { useRequests } from "../parts.tsx";

export interface SectionProps {
  resources: Resources;
  /** The readers that are attached now. */
  readers: Reader[];
}

/** Returns the form in which to show a text from the database. */
export const labelOf = (resources: Resources | undefined, text: string): string =>
  (resources && Object.hasOwn(resources.labels, text) && resources.labels[text]) || text;

export const listOf = (resources: Resources | undefined, texts: string[]): string =>
  texts.map((text) => labelOf(resources, text)).join(", ");

/** Sends edits, and keeps the reason why the last one failed. `then` runs after one that succeeds. */
export function useEdits() {
  const { problem, run } = useRequests();
  const edit = (change: Change, then?: () => void) => run(() => ask("database", { change }).then(then));
  return { problem, edit };
}

export const resetForm = (event: SubmitEvent) => () => (event.target as HTMLFormElement).reset();

export const SystemEntry = () => <span class="quiet">Set for all users</span>;

export function ForgetButton({ what, forget }: { what: string; forget: () => void }) {
  function onClick() {
    document.getElementById("tab-Resources")?.focus({ preventScroll: true }); // The button is about to be removed.
    forget();
  }
  return (
    <button type="button" name="forget" aria-label={`Forget ${what}`} onClick={onClick}>
      Forget
    </button>
  );
}
