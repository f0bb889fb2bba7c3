import type { Certificate, DataObject, Exchange, Outcome, Reader } from "./messages.ts";
import { duration, Hex } from "./parts.tsx";

export interface Entry extends Outcome {
  id: number;
  reader: string;
  insertion: number | undefined;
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

/** The tree is unfolded down to `levels`. */
function Tree({ objects, levels }: { objects: DataObject[]; levels: number }) {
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
              <details open={levels > 0}>
                <summary>{title}</summary>
                <Tree objects={children} levels={levels - 1} />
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

function CertificateSummary({ subject, issuer, notBefore, notAfter, problem }: Certificate) {
  return (
    <dl class="certificate">
      <dt>Subject</dt>
      <dd>
        <bdi>{subject}</bdi>
      </dd>
      <dt>Issuer</dt>
      <dd>
        <bdi>{issuer}</bdi>
      </dd>
      <dt>Valid from</dt>
      <dd>{notBefore}</dd>
      <dt>Valid until</dt>
      <dd>
        {notAfter} {problem && <b class="bad">{problem}</b>}
      </dd>
    </dl>
  );
}

const isSuccess = (status: string): boolean => /^(9000|61..|9100|91AF)$/.test(status);

function ExchangeEntry({ exchange, reader }: { exchange: Exchange; reader: string }) {
  const { command, data, status, meaning, tree, certificates, earlier, steps, nanoseconds, restarted } = exchange;
  return (
    <>
      <div class="command">
        <Bytes of={command} />
      </div>
      {restarted && <p class="quiet">The card had been reset or replaced, so it started afresh.</p>}
      {earlier && <p class="quiet">This includes the {earlier} bytes that came before.</p>}
      {data && <Bytes of={data} />}
      {certificates?.map((certificate, place) => (
        <CertificateSummary key={place} {...certificate} />
      ))}
      {tree && <Tree objects={tree} levels={certificates ? 1 : 3} />}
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

export function History({ entries, readers }: { entries: Entry[]; readers: Reader[] }) {
  const sourceOf = ({ reader, insertion }: Entry) =>
    readers.some(({ card }) => card?.insertion === insertion) ? reader : `An earlier card in ${reader}`;
  const last = entries[0]?.exchange;
  return (
    <>
      <p class="spoken" role="status">
        {last && `Answer ${entries[0]?.id}: ${last.meaning}`}
      </p>
      <ol id="history" class="log" aria-label="History, newest first">
        {entries.map((entry) => (
          <li key={entry.id}>
            {entry.exchange ? (
              <ExchangeEntry exchange={entry.exchange} reader={sourceOf(entry)} />
            ) : (
              <p>
                <b>Reset.</b> The ATR is <Hex of={entry.atr ?? ""} />
                <span class="quiet state">{sourceOf(entry)}</span>
              </p>
            )}
          </li>
        ))}
      </ol>
    </>
  );
}
