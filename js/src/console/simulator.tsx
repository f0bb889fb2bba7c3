import { useState } from "preact/hooks";
import { ask } from "./connection.ts";
import type { Device, Simulation } from "./messages.ts";
import { Problem, useRequests } from "./parts.tsx";

interface ChoiceProps {
  label: string;
  verb: string;
  options: string[];
  initial?: string | undefined;
  act: (choice: string) => void;
}

function Choice({ label, verb, options, initial, act }: ChoiceProps) {
  const [choice, choose] = useState(initial ?? options[0] ?? "");
  // A card from the command line may have options, such as a tag's URL, and is then not in the list.
  const listed = options.includes(choice) ? options : [choice, ...options];
  return (
    <div class="row">
      <select aria-label={label} value={choice} onChange={({ currentTarget }) => choose(currentTarget.value)}>
        {listed.map((option) => (
          <option key={option}>{option}</option>
        ))}
      </select>
      <button type="button" name={verb} onClick={() => act(choice)}>
        {verb}
      </button>
    </div>
  );
}

export function Simulator({ models, cards, devices }: Simulation) {
  const { problem, run } = useRequests();
  const act = (op: string, device?: Device, text?: string) => run(() => ask(op, { device: device?.id, text }));
  return (
    <section id="simulator" class="box" aria-labelledby="simulator-name">
      <h2 id="simulator-name">Simulator</h2>
      {devices.map((device) => (
        <fieldset key={device.id} id={`device-${device.id}`} aria-label={`Reader ${device.id + 1}, ${device.model}`}>
          <div class="row">
            <h3>{device.model}</h3>
            <button type="button" name="Plug" onClick={() => act(device.plugged ? "unplug" : "plug", device)}>
              {device.plugged ? "Unplug" : "Plug in"}
            </button>
          </div>
          <Choice
            label="Card"
            verb="Insert"
            options={cards}
            initial={device.cards[0]}
            act={(card) => act("insert", device, card)}
          />
          {device.cards.map((card) => (
            <div key={card} class="row">
              <span class="quiet">holds {card}</span>
              <button
                type="button"
                name="Pull"
                aria-label={`Pull ${card}`}
                onClick={() => {
                  // The focused button is about to be removed, so the focus moves to another.
                  document.querySelector<HTMLElement>(`#device-${device.id} [name=Insert]`)?.focus();
                  act("pull", device, card);
                }}
              >
                Pull
              </button>
            </div>
          ))}
        </fieldset>
      ))}
      <Choice label="New reader" verb="Add" options={models} act={(model) => act("add", undefined, model)} />
      <Problem text={problem} />
    </section>
  );
}
