import { useState } from "preact/hooks";
import { ask } from "./connection.ts";
import type { Reader, Sector } from "./messages.ts";
import { Empty, Hex, Problem, Table, useRequests } from "./parts.tsx";

/** The keys of new cards, and the public key of the sectors that hold an NDEF message. */
const DEFAULT_KEYS = "A0 A1 A2 A3 A4 A5\nB0 B1 B2 B3 B4 B5\nFF FF FF FF FF FF\nD3 F7 D3 F7 D3 F7";

const asText = (hex: string): string =>
  hex.replace(/../g, (byte) => (byte >= "20" && byte < "7F" ? String.fromCharCode(Number.parseInt(byte, 16)) : "·"));

const Key = ({ name, value }: { name: string; value: string | undefined }) => (
  <span class="quiet">
    Key {name} {value ? <Hex of={value} /> : "unknown"}
  </span>
);

function SectorMap({ title, keyA, keyB, note, blocks }: Sector) {
  const isClassic = title !== "Pages";
  return (
    <div class="sector">
      <div class="row wrap">
        <h3>{title}</h3>
        {isClassic && <Key name="A" value={keyA} />}
        {isClassic && <Key name="B" value={keyB} />}
      </div>
      {note && <p class="quiet">{note}</p>}
      {blocks.some(({ data }) => data) && (
        <Table
          label={title}
          head={[isClassic ? "Block" : "Page", "Bytes", "Text", isClassic ? "What each key may do" : "Access"]}
        >
          {blocks.map(({ number, kind, data, bits, rights }) => (
            <tr key={number} class={kind}>
              <th scope="row">{number}</th>
              <td class="whole">{data ? <Hex of={data} /> : "Cannot be read"}</td>
              <td class="whole">{kind !== "trailer" && <code>{asText(data ?? "")}</code>}</td>
              <td class="rights">
                {bits && <code class="tag">{bits}</code>} {rights}
              </td>
            </tr>
          ))}
        </Table>
      )}
    </div>
  );
}

export function Memory({ reader }: { reader: Reader | undefined }) {
  const [keys, setKeys] = useState(DEFAULT_KEYS);
  const [map, setMap] = useState<{ of: number; sectors: Sector[] }>();
  const { busy, problem, run, dismiss } = useRequests(reader?.card?.insertion);
  if (!reader?.card?.hasMap)
    return <Empty>Put a MIFARE Classic or Ultralight card on the reader to map its memory.</Empty>;
  const thisCard = reader.card.insertion;
  function read(event: Event) {
    event.preventDefault();
    run(async () => setMap({ of: thisCard, sectors: await ask("memory", { reader: reader?.name, text: keys }) }));
  }
  return (
    <>
      <form class="row wrap keys" onSubmit={read} onInput={dismiss}>
        <label hidden={!reader.card.atr.card?.match(/Classic|Mini/)}>
          Keys to try, one a line
          <textarea
            id="keys"
            rows={4}
            spellcheck={false}
            autocomplete="off"
            value={keys}
            onInput={({ currentTarget }) => setKeys(currentTarget.value)}
          />
        </label>
        <button id="read" type="submit" class="primary">
          {busy ? "Reading…" : "Read the card"}
        </button>
      </form>
      <Problem text={problem} />
      {map?.of === thisCard && map.sectors.map((sector) => <SectorMap key={sector.title} {...sector} />)}
    </>
  );
}
