import { useState } from "preact/hooks";
import { ask } from "./connection.ts";
import type { Card } from "./messages.ts";
import { Empty, fieldsOf, Hex, Problem, Table, useRequests } from "./parts.tsx";

function Explanation({ card }: { card: Card }) {
  return (
    <>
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

/** Explains the ATR that the user has pasted, or else that of the card in the chosen reader. */
export function AnswerToReset({ card }: { card: Card | undefined }) {
  const [pasted, setPasted] = useState<Card>();
  const { problem, run } = useRequests();
  function explain(event: SubmitEvent) {
    const text = fieldsOf(event)("atr");
    setPasted(undefined);
    run(async () => setPasted(await ask("atr", { text })));
  }
  const shown = pasted ?? card;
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
          onInput={() => setPasted(undefined)}
        />
        <button id="explain" type="submit">
          Explain
        </button>
      </form>
      <Problem text={problem} />
      {pasted && (
        <p>
          <b>Pasted:</b> <Hex of={pasted.atr.atr} />
          <span class="quiet state">{pasted.atr.summary}</span>
        </p>
      )}
      {shown && !shown.mute ? (
        <Explanation card={shown} />
      ) : (
        <Empty>A card's answer to reset is explained here, byte by byte.</Empty>
      )}
    </>
  );
}
