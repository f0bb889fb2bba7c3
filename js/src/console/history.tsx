import type { DataObject, Exchange } from "./messages.ts";
import { duration, Hex } from "./parts.tsx";

export interface Entry {
  id: number;
  reader: string;
  exchange?: Exchange;
  /** The card's new ATR, if this entry is a reset. */
  atr?: string;
}

/** Data longer than this many bytes is shown collapsed. */
const SHORT = 64;

function Bytes({ of }: { of: string }) {
  if (of.length <= 2 * SHORT) return <Hex of={of} />;
  return (
    <details>
      <summary>{of.length / 2} bytes</summary>
      <Hex of={of} />
    </details>
  );
}

function Tree({ objects, depth }: { objects: DataObject[]; depth: number }) {
  return (
    <ul class="tree">
      {objects.map(({ tag, name, length, children, value, text }, place) => {
        const title = (
          <>
            <code class="tag">{tag}</code> {name} <span class="quiet">({length})</span>{" "}
          </>
        );
        return (
          <li key={place}>
            {children ? (
              <details open={depth < 3}>
                <summary>{title}</summary>
                <Tree objects={children} depth={depth + 1} />
              </details>
            ) : (
              <>
                {title}
                {text && <q>{text}</q>} <Bytes of={value ?? ""} />
              </>
            )}
          </li>
        );
      })}
    </ul>
  );
}

const isSuccess = (status: string): boolean => /^(9000|61..|9100|91AF)$/.test(status);

function ExchangeEntry({ exchange, reader }: { exchange: Exchange; reader: string }) {
  const { command, data, status, meaning, tree, steps, nanoseconds, restarted } = exchange;
  return (
    <>
      <div class="command">
        <Bytes of={command} />
      </div>
      {restarted && <p class="quiet">The card had been reset or replaced, so it started afresh.</p>}
      {data && <Bytes of={data} />}
      {tree && <Tree objects={tree} depth={0} />}
      <p class="row wrap">
        <b class={isSuccess(status) ? "good" : "bad"}>
          <Hex of={status} /> {meaning}
        </b>
        <span class="quiet">
          {reader} · {duration(nanoseconds)}
          {steps > 1 && ` in ${steps} exchanges`}
        </span>
      </p>
    </>
  );
}

export function History({ entries }: { entries: Entry[] }) {
  const last = entries[0]?.exchange;
  return (
    <>
      <p class="spoken" role="status">
        {last && `Answer ${entries[0]?.id}: ${last.meaning}`}
      </p>
      <ol id="history" class="log" aria-label="History, newest first">
        {entries.map(({ id, reader, exchange, atr }) => (
          <li key={id}>
            {exchange ? (
              <ExchangeEntry exchange={exchange} reader={reader} />
            ) : (
              <p>
                <b>Reset.</b> The ATR is <Hex of={atr ?? ""} />
              </p>
            )}
          </li>
        ))}
      </ol>
    </>
  );
}
