import { useState } from "preact/hooks";
import { Empty, Table } from "../parts.tsx";
import { labelOf, listOf, type SectionProps } from "./editing.tsx";

/** The reader that the other tabs work on. */
export interface Choice {
  chosen: string | undefined;
  choose: (name: string) => void;
}

interface FilterProps {
  name: string;
  label: string;
  options: string[];
  show: (option: string) => string;
  value: string;
  set: (value: string) => void;
}

function Filter({ name, label, options, show, value, set }: FilterProps) {
  return (
    <label>
      {label}
      <select name={name} value={value} onChange={({ currentTarget }) => set(currentTarget.value)}>
        <option value="">Any</option>
        {options.map((option) => (
          <option key={option} value={option}>
            {show(option)}
          </option>
        ))}
      </select>
    </label>
  );
}

/** Holds one of `options`, or "" for any. It lets go of an option that the database no longer has. */
function useFilter(options: string[]) {
  const [value, set] = useState("");
  return { options, value: options.includes(value) ? value : "", set };
}

/** The searches of PC/SC Part 5, 2.5. The result follows the cards as they come and go. */
export function FindCard({ resources, readers, chosen, choose }: SectionProps & Choice) {
  const type = useFilter(resources.cardTypes.map(({ name }) => name));
  const group = useFilter(resources.groups.map(({ name }) => name));
  const [ticked, setTicked] = useState<string[]>([]);
  const interfaces = [...new Set(resources.cardTypes.flatMap((card) => card.interfaces ?? []))];
  const needed = ticked.filter((id) => interfaces.includes(id));
  const wanted = resources.cardTypes
    .filter((card) => (!type.value || card.name === type.value) && needed.every((id) => card.interfaces?.includes(id)))
    .map(({ name }) => name);
  const found = readers
    .filter(({ known }) => !group.value || known?.groups.includes(group.value))
    .map((reader) => ({ ...reader, types: reader.known?.cardTypes.filter((name) => wanted.includes(name)) ?? [] }))
    .filter(({ types }) => types.length > 0);
  const show = (text: string) => labelOf(resources, text);
  const toggle = (id: string) =>
    setTicked(needed.includes(id) ? needed.filter((other) => other !== id) : [...needed, id]);
  return (
    <section id="find">
      <h3>Find a card</h3>
      {resources.cardTypes.length === 0 ? (
        <Empty>Add a card type below. You can then find its cards by type or by interface.</Empty>
      ) : (
        <>
          <div class="fields">
            <Filter name="type" label="Card type" show={show} {...type} />
            <Filter name="group" label="Group of readers" show={show} {...group} />
          </div>
          {interfaces.length > 0 && (
            <fieldset aria-label="Interfaces that the card must have">
              {interfaces.map((id) => (
                <label key={id} class="member">
                  <input type="checkbox" value={id} checked={needed.includes(id)} onChange={() => toggle(id)} /> Has
                  interface <code>{id}</code>
                </label>
              ))}
            </fieldset>
          )}
          <div id="found" aria-live="polite">
            {found.length === 0 ? (
              <Empty>
                {wanted.length === 0
                  ? "No card type fits."
                  : `No such card is in a reader. Insert one: ${listOf(resources, wanted)}.`}
              </Empty>
            ) : (
              <Table label="Cards found" head={["Reader", "Card type", "Action"]}>
                {found.map(({ name, label, types }) => (
                  <tr key={name}>
                    <th scope="row">{label}</th>
                    <td>{listOf(resources, types)}</td>
                    <td class="whole">
                      <button type="button" aria-pressed={name === chosen} onClick={() => choose(name)}>
                        {name === chosen ? "Chosen" : "Choose"}
                      </button>
                    </td>
                  </tr>
                ))}
              </Table>
            )}
          </div>
        </>
      )}
    </section>
  );
}
