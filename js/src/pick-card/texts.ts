// The dialog's words: the site's where it gives them, and otherwise the catalogue's in the browser's language.

import messages from "../i18n/catalogue/pick-card.json";
import { markLanguage, translator } from "../i18n/index.ts";
import type { PickCardTexts } from "./options.ts";

type Name = keyof PickCardTexts;

export class Texts {
  readonly #given: Partial<PickCardTexts>;
  readonly #translate = translator<Name>(messages);

  constructor(given: Partial<PickCardTexts>) {
    this.#given = given;
  }

  get(name: Name): string {
    return this.#given[name] ?? this.#translate(name);
  }

  /** A dialog whose words all come from the site keeps the page's language and direction. */
  markDialog(dialog: HTMLElement): void {
    if (Object.keys(messages).some((name) => !(name in this.#given))) markLanguage(dialog);
  }

  /** Puts a text into `target`. A site's text is taken to be in the page's language. */
  write(target: HTMLElement, name: Name): HTMLElement {
    target.textContent = this.get(name);
    if (name in this.#given) Object.assign(target, { lang: document.documentElement.lang, dir: "auto" });
    else markLanguage(target);
    return target;
  }
}
