import { useState } from "preact/hooks";
import { ask } from "./connection.ts";
import type { Card, Reader } from "./messages.ts";
import { Empty, Hex, Problem, Table, useRequests } from "./parts.tsx";

function Explanation({ source, card }: { source: string; card: Card }) {
  return (
    <>
      <p>
        <b>{source}:</b> <Hex of={card.atr.atr} />
        <span class="quiet state">{card.atr.summary}</span>
      </p>
      {[card.problem ?? [], card.atr.warnings ?? []].flat().map((warning) => (
        <p key={warning} class="bad">
          {warning}
        </p>
      ))}
      <Table label="Parts of the ATR" head={["Part", "Bytes", "Meaning"]}>
        {card.atr.parts?.map(({ name, bytes, meaning }, place) => (
          <tr key={place}>
            <th scope="row">{name}</th>
            <td>
              <Hex of={bytes} />
            </td>
            <td>{meaning}</td>
          </tr>
        ))}
      </Table>
      {card.names.length > 0 && (
        <div>
          <h3>Cards with this ATR in pcsc-tools' list</h3>
          <ul class="quiet">
            {card.names.map((name) => (
              <li key={name}>{name}</li>
            ))}
          </ul>
        </div>
      )}
    </>
  );
}

/** Explains the ATR that the user has pasted or, while the field is empty, that of the card in the chosen reader. */
export function AnswerToReset({ reader }: { reader: Reader | undefined }) {
  const [text, setText] = useState("");
  const [pasted, setPasted] = useState<{ text: string; card: Card }>();
  const { problem, run } = useRequests(text);
  function explain(event: SubmitEvent) {
    event.preventDefault();
    run(async () => setPasted({ text, card: await ask("atr", { text }) }));
  }
  function explanation() {
    if (pasted?.text === text) return <Explanation source="Pasted" card={pasted.card} />;
    if (text) return !problem && <Empty>Choose Explain, or empty the field to see the card in the reader.</Empty>;
    if (reader?.card && !reader.card.mute) return <Explanation source={`In ${reader.label}`} card={reader.card} />;
    return <Empty>A card's answer to reset is explained here, byte by byte.</Empty>;
  }
  return (
    <>
      <form class="row top" onSubmit={explain}>
        <textarea
          id="pasted-atr"
          name="atr"
          rows={1}
          aria-label="Another ATR, in hex or as a tool prints it"
          placeholder="Paste another ATR"
          spellcheck={false}
          onInput={({ currentTarget }) => setText(currentTarget.value.trim())}
        />
        <button id="explain" type="submit">
          Explain
        </button>
      </form>
      <Problem text={problem} />
      {explanation()}
    </>
  );
}
