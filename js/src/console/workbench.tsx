import { useRef, useState } from "preact/hooks";
import { ask } from "./connection.ts";
import { type Entry, History } from "./history.tsx";
import type { Reader } from "./messages.ts";
import { Problem, useRequests } from "./parts.tsx";

const KEPT = 100;

/** None of these changes a card or costs a PIN try. */
const EXAMPLES = {
  "Select PIV": "00 A4 04 00 05 A0 00 00 03 08 00",
  "PIV certificate": "00 CB 3F FF 05 5C 03 5F C1 05 00",
  "Select OpenPGP": "00 A4 04 00 06 D2 76 00 01 24 01 00",
  "Contactless UID": "FF CA 00 00 00",
  "DESFire version": "90 60 00 00 00",
};

export function Workbench({ reader }: { reader: Reader | undefined }) {
  const [entries, setEntries] = useState<Entry[]>([]);
  const { busy, problem, run } = useRequests();
  const field = useRef<HTMLInputElement>(null);
  const follow = useRef<HTMLInputElement>(null);
  // The history of typed commands is kept only in memory, because a command may hold a PIN.
  const typed = useRef({ lines: [] as string[], at: 0, draft: "", entries: 0 }).current;

  function record(outcome: Pick<Entry, "exchange" | "atr">) {
    const entry = { id: ++typed.entries, reader: reader?.label ?? "", ...outcome };
    setEntries((older) => [entry, ...older].slice(0, KEPT));
  }

  const onCard = (work: (name: string) => Promise<unknown>) =>
    run(async () => {
      if (!reader?.card) throw new Error("There is no card to talk to. Insert one, or choose another reader.");
      await work(reader.name);
    });

  function send(event: Event) {
    event.preventDefault();
    const input = field.current;
    if (!input) return;
    const text = input.value;
    onCard(async (name) => {
      record({ exchange: await ask("transmit", { reader: name, text, on: follow.current?.checked }) });
      if (typed.lines.at(-1) !== text) typed.lines.push(text);
      typed.at = typed.lines.length;
      if (input.value === text) input.value = "";
    });
  }

  function recall(event: KeyboardEvent) {
    const step = { ArrowUp: -1, ArrowDown: +1 }[event.key];
    if (!step || !field.current) return;
    event.preventDefault();
    if (typed.at === typed.lines.length) typed.draft = field.current.value;
    typed.at = Math.min(Math.max(typed.at + step, 0), typed.lines.length);
    field.current.value = typed.lines[typed.at] ?? typed.draft;
  }

  function fill(text: string) {
    if (!field.current) return;
    field.current.value = text;
    field.current.focus();
  }

  return (
    <>
      <form class="row" onSubmit={send}>
        <input
          id="command"
          ref={field}
          aria-label="Command APDU in hex"
          placeholder="APDU in hex; ↑ recalls the last"
          autocomplete="off"
          spellcheck={false}
          onKeyDown={recall}
        />
        <button type="submit" class="primary">
          Send
        </button>
      </form>
      <fieldset class="chips" aria-label="Examples">
        {Object.entries(EXAMPLES).map(([name, text]) => (
          <button key={name} type="button" onClick={() => fill(text)}>
            {name}
          </button>
        ))}
      </fieldset>
      <div class="row wrap">
        <label>
          <input id="follow" ref={follow} type="checkbox" defaultChecked /> Follow 61xx and 6Cxx
        </label>
        {busy && (
          <button id="cancel" type="button" class="late" onClick={() => run(() => ask("cancel"))}>
            Stop waiting
          </button>
        )}
        <button
          id="reset"
          type="button"
          onClick={() => onCard(async (name) => record({ atr: await ask("reset", { reader: name }) }))}
        >
          Reset card
        </button>
        <button id="disconnect" type="button" onClick={() => run(() => ask("disconnect", { reader: reader?.name }))}>
          Disconnect
        </button>
      </div>
      <Problem text={problem} />
      <History entries={entries} />
    </>
  );
}
