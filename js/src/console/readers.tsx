import { cardName } from "./card.tsx";
import { useLatest } from "./connection.ts";
import type { Reader } from "./messages.ts";
import { Empty } from "./parts.tsx";
import { listOf } from "./resources/editing.tsx";

interface Props {
  readers: Reader[];
  chosen: string | undefined;
  choose: (name: string) => void;
}

export function ReaderList({ readers, chosen, choose }: Props) {
  const resources = useLatest("resources");
  return (
    <fieldset id="readers" class="box">
      <legend>
        <h2>Readers</h2>
      </legend>
      {readers.length === 0 && <Empty>Plug a reader in. It shows here at once.</Empty>}
      {readers.map(({ name, label, card, known }) => (
        <label key={name} class="reader">
          <input type="radio" name="reader" checked={name === chosen} onChange={() => choose(name)} />
          <span>
            {label}
            {!!known?.aliases.length && <span class="quiet state">Also named {listOf(resources, known.aliases)}</span>}
            <span class={card ? "good state" : "quiet state"}>
              {card ? listOf(resources, known?.cardTypes ?? []) || cardName(card) : "No card"}
            </span>
          </span>
        </label>
      ))}
    </fieldset>
  );
}
