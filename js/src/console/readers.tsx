import { cardName } from "./card.tsx";
import type { Reader } from "./messages.ts";
import { Empty } from "./parts.tsx";

interface Props {
  readers: Reader[];
  chosen: string | undefined;
  choose: (name: string) => void;
}

export function ReaderList({ readers, chosen, choose }: Props) {
  return (
    <fieldset id="readers" class="box">
      <legend>
        <h2>Readers</h2>
      </legend>
      {readers.length === 0 && <Empty>Plug a reader in. It shows here at once.</Empty>}
      {readers.map(({ name, label, card }) => (
        <label key={name} class="reader">
          <input type="radio" name="reader" checked={name === chosen} onChange={() => choose(name)} />
          <span>
            {label}
            <span class={card ? "good state" : "quiet state"}>{card ? cardName(card) : "No card"}</span>
          </span>
        </label>
      ))}
    </fieldset>
  );
}
