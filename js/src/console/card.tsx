import type { Card, Client, Reader } from "./messages.ts";
import { Hex } from "./parts.tsx";

const ROLES: Record<Client["role"], string> = {
  holding: "holds a transaction",
  exclusive: "has it exclusively",
  waiting: "is waiting",
  connected: "is connected",
};

export const cardName = (card: Card): string =>
  card.mute ? "A card that does not answer" : (card.atr.card ?? "Smart card");

export function CardHeader({ reader }: { reader: Reader | undefined }) {
  const card = reader?.card;
  return (
    <section id="card" class="box" aria-labelledby="card-name">
      <div aria-live="polite">
        <h2 id="card-name">{card ? cardName(card) : "No card"}</h2>
        <p class="quiet">{reader?.label ?? "Insert a card, or choose a reader."}</p>
      </div>
      {card && !card.mute && (
        <p>
          <Hex of={card.atr.atr} />
          <span class="quiet state">{card.problem ?? card.atr.summary}</span>
        </p>
      )}
      {reader && (
        <ul id="clients" aria-label="Who uses it">
          {reader.clients.length === 0 && <li>Not in use</li>}
          {reader.clients.map(({ name, role }, place) => (
            <li key={place} class={role}>
              <b>{name}</b> {ROLES[role]}
            </li>
          ))}
        </ul>
      )}
    </section>
  );
}
