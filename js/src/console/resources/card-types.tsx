import { useRef, useState } from "preact/hooks";
import type { CardType, Change } from "../messages.ts";
import { fieldsOf, Hex, spaced, Table } from "../parts.tsx";
import { ForgetButton, labelOf, type SectionProps, SystemEntry, useEdits } from "./editing.tsx";

/** `atr` is that of the card in the chosen reader. */
export function CardTypes({ resources, atr }: SectionProps & { atr: string | undefined }) {
  const { outcome, edit, forget, dismiss } = useEdits();
  const [old, setOld] = useState<CardType>();
  const form = useRef<HTMLFormElement>(null);
  const input = (name: string) => form.current?.elements.namedItem(name) as HTMLInputElement | HTMLTextAreaElement;

  function clear() {
    form.current?.reset();
    setOld(undefined);
    dismiss();
  }

  function beginEdit(card: CardType) {
    setOld(card);
    dismiss();
    input("name").value = card.name;
    input("atr").value = spaced(card.atr);
    input("mask").value = spaced(card.mask ?? "");
    input("provider").value = card.provider ?? "";
    input("interfaces").value = card.interfaces?.join(", ") ?? "";
    input("name").focus();
  }

  function save(event: SubmitEvent) {
    const field = fieldsOf(event);
    const interfaces = field("interfaces").match(/[^\s,;]+/g) ?? [];
    const card = {
      name: field("name"),
      atr: field("atr"),
      mask: field("mask"),
      provider: field("provider"),
      interfaces,
    };
    edit({ action: "introduce card", ...card, old }, clear);
  }

  function row(card: CardType) {
    const name = labelOf(resources, card.name);
    const undo: Change = { action: "restore card", name: card.name, old: card };
    return (
      <tr key={card.name}>
        <th scope="row">{name}</th>
        <td class="content">
          <Hex of={card.atr} />
          {Object.hasOwn(resources.warnings, card.name) && (
            <span class="bad state">{resources.warnings[card.name]}</span>
          )}
          {card.mask && (
            <span class="quiet state">
              Mask <Hex of={card.mask} />
            </span>
          )}
          {card.provider && <span class="quiet state">Provider {labelOf(resources, card.provider)}</span>}
          {card.interfaces?.map((id) => (
            <span key={id} class="quiet state">
              Interface <code>{id}</code>
            </span>
          ))}
        </td>
        <td class="whole">
          {card.scope === "system" ? (
            <SystemEntry />
          ) : (
            <>
              <button type="button" name="edit" aria-label={`Edit ${name}`} onClick={() => beginEdit(card)}>
                Edit
              </button>
              <ForgetButton
                what={name}
                forget={() => forget({ action: "forget card", name: card.name }, { label: name, undo })}
              />
            </>
          )}
        </td>
      </tr>
    );
  }

  return (
    <section id="types">
      <h3>Card types</h3>
      {resources.cardTypes.length > 0 && (
        <Table label="Card types" head={["Name", "ATR", "Action"]}>
          {resources.cardTypes.map(row)}
        </Table>
      )}
      <form class="fields" ref={form} onSubmit={save} onInput={dismiss}>
        <label>
          Name of the type
          <input name="name" required autocomplete="off" />
        </label>
        <label>
          ATR
          <textarea name="atr" rows={1} required spellcheck={false} />
        </label>
        <label>
          Mask (optional)
          <textarea name="mask" rows={1} spellcheck={false} />
        </label>
        <label>
          Provider (optional)
          <input name="provider" autocomplete="off" spellcheck={false} />
        </label>
        <label>
          Interfaces, as GUIDs (optional)
          <input name="interfaces" autocomplete="off" spellcheck={false} />
        </label>
        <div class="fields">
          <button
            type="button"
            name="take"
            disabled={!atr}
            onClick={() => {
              input("atr").value = spaced(atr ?? "");
              dismiss();
            }}
          >
            Use this card's ATR
          </button>
          <button type="submit">{old ? "Save type" : "Add type"}</button>
          {old && (
            <button type="button" onClick={clear}>
              Cancel
            </button>
          )}
        </div>
      </form>
      {outcome}
    </section>
  );
}
