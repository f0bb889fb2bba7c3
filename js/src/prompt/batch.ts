// The list of the things that a site wants signed, and how far the card has come.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/identity.json";
import { translator } from "../i18n/index.ts";
import type { Batch } from "./messages.ts";

const t = translator(messages);

export class BatchList {
  // It scrolls if it is long, which a keyboard can do only if it takes the focus.
  readonly #items = Object.assign(element("ol", ""), { id: "items", tabIndex: 0 });
  readonly #bar = element("progress", "");
  readonly #count = Object.assign(element("span", ""), { id: "progress" });
  readonly #progress = element("label", "progress", this.#count, this.#bar);
  readonly element = element("figure", "", element("figcaption", "quiet", t("siteSays")), this.#items, this.#progress);

  update({ count, signed, items, pinForEach }: Batch, isWorking: boolean): void {
    if (items && !this.#items.hasChildNodes()) {
      this.#items.append(...items.map((words) => element("li", "", element("bdi", "", words))));
    }
    const rows = [...this.#items.children];
    for (const [index, row] of rows.entries()) {
      row.classList.toggle("signed", index < signed);
      row.ariaCurrent = index === signed && (pinForEach || isWorking) ? "true" : null;
    }
    const next = rows[signed];
    if (signed > 0 && next instanceof HTMLElement) this.#items.scrollTop = next.offsetTop;
    this.#progress.hidden = signed === 0 && !isWorking;
    Object.assign(this.#bar, { max: count, value: signed });
    this.#count.textContent = t("progress", { signed, count });
  }
}
