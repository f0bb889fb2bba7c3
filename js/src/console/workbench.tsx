import { useRef, useState } from "preact/hooks";
import { ask } from "./connection.ts";
import { type Entry, History } from "./history.tsx";
import type { Outcome, Reader } from "./messages.ts";
import { Problem, useRequests } from "./parts.tsx";

const KEPT = 100;
const MAX_ROWS = 10;

/** None of these changes a card or costs a PIN try. */
const EXAMPLES = {
  "Select PIV": "00 A4 04 00 05 A0 00 00 03 08 00",
  "PIV certificate": "00 CB 3F FF 05 5C 03 5F C1 05 00",
  "Select OpenPGP": "00 A4 04 00 06 D2 76 00 01 24 01 00",
  "Contactless UID": "FF CA 00 00 00",
  "DESFire version": "90 60 00 00 00",
};

export function Workbench({ reader, readers }: { reader: Reader | undefined; readers: Reader[] }) {
  const [entries, setEntries] = useState<Entry[]>([]);
  // A failure stays when its card leaves, since it may say how far a script got. Another card or reader clears it.
  const last = useRef({ reader: "", insertion: 0 }).current;
  last.reader = reader?.name ?? last.reader;
  last.insertion = reader?.card?.insertion ?? last.insertion;
  const { busy, problem, run, dismiss } = useRequests(`${last.insertion} ${last.reader}`);
  const [replaced, setReplaced] = useState(false);
  const field = useRef<HTMLTextAreaElement>(null);
  const follow = useRef<HTMLInputElement>(null);
  // The history of typed commands is kept only in memory, because a command may hold a PIN.
  const typed = useRef({ lines: [] as string[], at: 0, draft: "", entries: 0, shift: false }).current;

  function record(outcomes: Outcome[]) {
    const source = { reader: reader?.label ?? "", insertion: reader?.card?.insertion };
    const added = outcomes.map((outcome) => ({ id: ++typed.entries, ...source, ...outcome }));
    setEntries((older) => [...added.toReversed(), ...older].slice(0, Math.max(KEPT, added.length)));
  }

  function fitRows() {
    if (field.current) field.current.rows = field.current.value.split("\n", MAX_ROWS).length;
  }

  function setText(text: string) {
    if (field.current) field.current.value = text;
    onEdit();
  }

  function onEdit() {
    fitRows();
    dismiss();
    setReplaced(false);
  }

  function remember(text: string) {
    if (typed.lines.at(-1) !== text) typed.lines.push(text);
    typed.at = typed.lines.length;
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
      const { outcomes, problem } = await ask("transmit", { reader: name, text, on: follow.current?.checked });
      record(outcomes);
      if (problem) throw new Error(problem);
      remember(text);
      if (input.value === text) setText("");
    });
  }

  function onKey(event: KeyboardEvent) {
    typed.shift = event.shiftKey;
    if (!field.current || event.shiftKey || event.isComposing) return;
    const { value, selectionStart, selectionEnd } = field.current;
    // Within a text of several lines, the arrows move the caret as usual.
    if (event.key === "ArrowUp" && !value.slice(0, selectionStart).includes("\n")) recall(event, -1);
    if (event.key === "ArrowDown" && !value.slice(selectionEnd).includes("\n")) recall(event, +1);
  }

  // Enter is caught here and not as a key, because on-screen keyboards report no keys.
  function sendOnEnter(event: InputEvent) {
    if (event.inputType === "insertLineBreak" && !typed.shift) send(event);
  }

  function recall(event: KeyboardEvent, step: number) {
    event.preventDefault();
    if (typed.at === typed.lines.length) typed.draft = field.current?.value ?? "";
    typed.at = Math.min(Math.max(typed.at + step, 0), typed.lines.length);
    setText(typed.lines[typed.at] ?? typed.draft);
  }

  function fill(text: string) {
    const old = field.current?.value ?? "";
    const isOwn = old.trim() !== "" && !Object.values(EXAMPLES).includes(old);
    if (isOwn) remember(old);
    setText(text);
    setReplaced(isOwn || replaced);
    field.current?.focus();
  }

  return (
    <>
      <form class="row top" onSubmit={send}>
        <textarea
          id="command"
          ref={field}
          rows={1}
          aria-label="An APDU in hex, a script or a log"
          placeholder="APDU, script or log; ↑ recalls"
          autocomplete="off"
          spellcheck={false}
          onKeyDown={onKey}
          onBeforeInput={sendOnEnter}
          onInput={onEdit}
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
      {replaced && (
        <p class="quiet" role="status">
          Press ↑ to get back what you had written.
        </p>
      )}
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
          onClick={() => onCard(async (name) => record([{ atr: await ask("reset", { reader: name }) }]))}
        >
          Reset card
        </button>
        <button id="disconnect" type="button" onClick={() => run(() => ask("disconnect", { reader: reader?.name }))}>
          Disconnect
        </button>
      </div>
      <Problem text={problem} />
      <History entries={entries} readers={readers} />
    </>
  );
}
