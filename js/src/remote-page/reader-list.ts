// The list of this computer's readers, each with a box that says whether it is forwarded.

import { watchReaders } from "../apdu/readers.ts";
import { element } from "../dom.ts";
import { describeCard } from "../i18n/cards.ts";
import { t } from "./status.ts";

interface Row {
  item: HTMLElement;
  card: HTMLElement;
  use: HTMLElement;
}

export class ReaderList {
  readonly #list = element("ul", "");
  readonly #none = element("p", "quiet", t("noReader"));
  readonly element = element("fieldset", "", element("legend", "", t("readers")), this.#list, this.#none);
  readonly #rows = new Map<string, Row>();
  readonly #withheld: Set<string>;
  readonly #onChoice: () => void;
  #watching: Promise<void> | undefined;

  /** The list changes `withheld`, and then calls `onChoice`. */
  constructor(withheld: Set<string>, onChoice: () => void) {
    this.#withheld = withheld;
    this.#onChoice = onChoice;
    this.element.hidden = true;
  }

  /** Shows the readers from now on, which needs the user's consent. It sends the remote machine nothing. */
  watch(onEnd: (error: unknown) => void): Promise<void> {
    this.#watching ??= new Promise((shown, failed) => {
      this.#follow(shown).catch((error) => {
        this.#watching = undefined;
        this.element.hidden = true;
        failed(error);
        onEnd(error);
      });
    });
    return this.#watching;
  }

  showInUse(names: string[]): void {
    for (const [name, { use }] of this.#rows) use.textContent = names.includes(name) ? t("inUse") : "";
  }

  async #follow(onShown: () => void): Promise<void> {
    const context = await navigator.smartCard.establishContext();
    for await (const states of watchReaders(context, new AbortController().signal)) {
      this.#show(states);
      onShown();
    }
  }

  /** Rows stay in place, so that a card's arrival does not take the keyboard's focus away. */
  #show(states: SmartCardReaderStateOut[]): void {
    for (const [name, { item }] of this.#rows) {
      if (states.some(({ readerName }) => readerName === name)) continue;
      item.remove();
      this.#rows.delete(name);
    }
    for (const { readerName: name, eventState } of states) {
      const card = eventState.mute ? "mute" : eventState.present ? "present" : "none";
      (this.#rows.get(name) ?? this.#add(name)).card.textContent = describeCard({ name, card });
    }
    this.#none.hidden = states.length > 0;
    this.element.hidden = false;
  }

  #add(name: string): Row {
    const box = Object.assign(element("input", ""), { type: "checkbox", checked: !this.#withheld.has(name) });
    box.addEventListener("change", () => {
      this.#withheld[box.checked ? "delete" : "add"](name);
      this.#onChoice();
    });
    const [card, use] = [element("span", "quiet"), element("strong", "use")];
    const item = element("li", "", element("label", "", box, element("span", "", element("bdi", "", name)), card, use));
    const row = { item, card, use };
    this.#list.append(item);
    this.#rows.set(name, row);
    return row;
  }
}
