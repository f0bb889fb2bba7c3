// The readers that a prompt lists, and the user's choice among them.

import { element } from "../dom.ts";
import { describeCard, type ReaderInfo } from "../i18n/cards.ts";
import messages from "../i18n/catalogue/prompt.json";
import { translator } from "../i18n/index.ts";

const t = translator(messages);

/** The value of the choice that allows no reader yet. No reader has an empty name. */
const LATER = "";

function preselect(readers: ReaderInfo[]): ReaderInfo | undefined {
  const withCard = readers.filter(({ card }) => card === "present");
  // A contact card can go in before the answer, but a tap would be over before a second prompt was answered.
  const likely = withCard.length > 0 ? withCard : readers.filter(({ contactless }) => contactless);
  const candidates = readers.length === 1 ? readers : likely;
  return candidates.length === 1 ? candidates[0] : undefined;
}

export class ReaderList {
  readonly element = element("dd", "");
  #readers: ReaderInfo[] | undefined;
  #cards: HTMLElement[] = [];
  /** What the user has picked. Until then the choice follows the cards. */
  #picked: string | undefined;
  readonly #onPick: () => void;

  constructor(onPick: () => void) {
    this.#onPick = onPick;
  }

  /** The reader that an answer would allow. If the picked one is unplugged, no other takes its place in a list. */
  get chosen(): ReaderInfo | undefined {
    const readers = this.#readers ?? [];
    if (this.#picked === undefined || readers.length === 1) return preselect(readers);
    return readers.find(({ name }) => name === this.#picked);
  }

  update(readers: ReaderInfo[]): void {
    const names = (list?: ReaderInfo[]) => JSON.stringify(list?.map(({ name }) => name));
    // When only a card has changed, the elements stay, so that the focus does too.
    if (names(readers) !== names(this.#readers)) this.#draw(readers);
    this.#readers = readers;
    for (const [at, reader] of readers.entries()) {
      const [card, words] = [this.#cards[at], describeCard(reader)];
      if (card && card.textContent !== words) card.textContent = words;
    }
    for (const radio of this.element.querySelectorAll("input")) {
      radio.checked = radio.value === (this.chosen?.name ?? LATER);
    }
  }

  #draw(readers: ReaderInfo[]): void {
    this.#cards = readers.map(() => Object.assign(element("span", "card quiet"), { ariaLive: "polite" }));
    const describe = ({ name }: ReaderInfo, at: number) => {
      const title = element("bdi", "name", name);
      if (readers.length === 1) title.id = "reader";
      return element("span", "", title, this.#cards[at] ?? "");
    };
    if (readers.length <= 1) {
      this.element.replaceChildren(readers.map(describe)[0] ?? t("noReaders"));
      return;
    }
    const choices = readers.map((reader, at) => this.#choice(reader.name, describe(reader, at)));
    const group = element("div", "choices", ...choices, this.#choice(LATER, t("later")));
    this.element.replaceChildren(Object.assign(group, { role: "radiogroup", ariaLabel: t("reader") }));
  }

  #choice(value: string, label: Node | string): HTMLElement {
    const radio = Object.assign(element("input", ""), { type: "radio", name: "reader", value });
    // Unlike "change", this also comes when the user confirms the preselected reader.
    radio.addEventListener("click", () => {
      this.#picked = value;
      this.#onPick();
    });
    return element("label", "choice", radio, label);
  }
}
