import { useState } from "preact/hooks";
import { ask, useTopic } from "./connection.ts";
import type { Traced } from "./messages.ts";
import { duration, Hex, Problem, useRequests } from "./parts.tsx";

const KEPT = 300;

let lastId = 0;

export function Trace() {
  const [entries, setEntries] = useState<(Traced & { id: number })[]>([]);
  const [on, setOn] = useState(false);
  const { problem, run } = useRequests();
  useTopic("trace", (traced) => setEntries((older) => [{ ...traced, id: ++lastId }, ...older].slice(0, KEPT)));
  async function toggle() {
    await ask("trace", { on: !on });
    setOn(!on);
  }
  return (
    <>
      <div class="row wrap">
        <p class="quiet" role="status">
          {on ? "Tracing" : "The trace shows"} every APDU that passes through cardbridge. PINs and keys are masked in
          the standard commands; other data is not.
        </p>
        <button id="toggle-trace" type="button" class={on ? "" : "primary"} onClick={() => run(toggle)}>
          {on ? "Stop" : "Start"}
        </button>
        <button type="button" onClick={() => setEntries([])}>
          Clear
        </button>
      </div>
      <Problem text={problem} />
      <ol id="traced" class="log" aria-label="Trace, newest first">
        {entries.map(({ id, time, reader, client, command, response, failure, nanoseconds, missed }) => (
          <li key={id}>
            <p class="quiet">
              {new Date(time).toLocaleTimeString()} · {client} · {reader} · {duration(nanoseconds)}
            </p>
            <p class="command">
              <Hex of={command} />
            </p>
            {failure ? <p class="bad">{failure}</p> : <Hex of={response} />}
            {missed && <p class="bad">{missed} exchanges came too fast to be shown.</p>}
          </li>
        ))}
      </ol>
    </>
  );
}
