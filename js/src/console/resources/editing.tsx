// What the sections of the Resources tab share.

import { useRef, useState } from "preact/hooks";
import { ask } from "../connection.ts";
import type { Change, Reader, Resources } from "../messages.ts";
import { Problem, useRequests } from "../parts.tsx";

const UNDOS_SHOWN = 3;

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

/** An entry that was forgotten, with the edits that bring it back. */
interface Forgotten {
  label: string;
  undo: Change;
  members?: Change[];
}

/** Sends a section's edits. `outcome` shows why the last one failed, and offers to bring back what was forgotten. */
export function useEdits() {
  const { problem, run, dismiss } = useRequests();
  const [forgotten, setForgotten] = useState<Forgotten[]>([]);
  const underWay = useRef(new Set<string>()).current;

  /** Ignores an edit that is already under way. `then` runs after one that succeeds. */
  async function edit(change: Change, then?: () => unknown) {
    const key = JSON.stringify(change);
    if (underWay.has(key)) return;
    underWay.add(key);
    await run(() => ask("database", { change }).then(then));
    underWay.delete(key);
  }
  const forget = (change: Change, entry: Forgotten) => edit(change, () => setForgotten((older) => [...older, entry]));

  function restore(entry: Forgotten) {
    keepFocus();
    // A membership fails if its other half is forgotten too. The entry and its other memberships are back even then.
    edit(entry.undo, () =>
      Promise.all((entry.members ?? []).map((change) => ask("database", { change }))).finally(() =>
        setForgotten((all) => all.filter((other) => other !== entry)),
      ),
    );
  }

  const outcome = (
    <>
      <Problem text={problem} />
      <div aria-live="polite">
        {forgotten.slice(-UNDOS_SHOWN).map((entry, place) => (
          <p key={place} class="forgotten">
            Forgot <bdi>{entry.label}</bdi>.{" "}
            <button
              type="button"
              name="undo"
              aria-label={`Undo forgetting ${entry.label}`}
              onClick={() => restore(entry)}
            >
              Undo
            </button>
          </p>
        ))}
      </div>
    </>
  );
  return { outcome, edit, forget, dismiss };
}

/** Returns the edits that put back the user's memberships that `matches` picks. */
export const rejoin = (resources: Resources, matches: (member: Resources["members"][number]) => boolean): Change[] =>
  resources.members
    .filter((member) => member.scope === "user" && matches(member))
    .map(({ reader, group }) => ({ action: "introduce member", name: reader, group }));

/** Moves the focus from a button that is about to be removed. */
const keepFocus = () => document.getElementById("tab-Resources")?.focus({ preventScroll: true });

export const resetForm = (event: SubmitEvent) => () => (event.target as HTMLFormElement).reset();

export const SystemEntry = () => <span class="quiet">Set for all users</span>;

export function ForgetButton({ what, forget }: { what: string; forget: () => void }) {
  function onClick() {
    keepFocus();
    forget();
  }
  return (
    <button type="button" name="forget" aria-label={`Forget ${what}`} onClick={onClick}>
      Forget
    </button>
  );
}
