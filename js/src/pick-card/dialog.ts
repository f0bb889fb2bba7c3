// The dialog of pickCard(). It takes its font and its buttons' look from the page.

import { element } from "../dom.ts";
import type { PickCardTexts } from "./options.ts";
import { Texts } from "./texts.ts";

export type ReaderStatus = "fits" | "empty" | "wrongCard" | "mute" | "busy" | "unavailable";

interface Reader {
  name: string;
  verdict: ReaderStatus;
  /** The reader is part of the computer. The user may choose it, but the dialog lists it last and never suggests it. */
  isIncidental: boolean;
}

// This goes into a constructed style sheet, because a Content Security Policy may block a style element.
const STYLE = [
  ".pick-card{box-sizing:border-box;width:min(28rem,100vw - 2rem);max-width:none;margin:auto;padding:1.5rem;",
  "border:1px solid #8888;border-radius:14px;box-shadow:0 1rem 3rem #0005;overflow-wrap:anywhere}",
  ".pick-card[open]{display:grid;gap:1rem}",
  ".pick-card::backdrop{background:#0008}",
  ".pick-card>h2{margin:0;font-size:1.25rem}",
  ".pick-card>p{margin:0}",
  ".pick-card>ul{display:grid;gap:.5rem;margin:0;padding:0;list-style:none}",
  ".pick-card>ul>li{display:grid;gap:.25rem;padding:.6rem .8rem;border:1px solid #8886;border-radius:10px}",
  ".pick-card>ul>li>strong{unicode-bidi:isolate}",
  ".pick-card>ul>:is(.wrongCard,.mute,.busy){border-color:#c77700;background:#c777001a}",
  ".pick-card>:last-child,.pick-card>ul button{min-height:2.25rem;padding-inline:1rem;font:inherit}",
  ".pick-card>:last-child{justify-self:end}",
].join("");

export class Dialog {
  readonly #status = element("p", "");
  readonly #list = element("ul", "");
  readonly #dialog = element("dialog", "pick-card");
  readonly #cancel = element("button", "");
  readonly #style = new CSSStyleSheet();
  readonly #texts: Texts;
  readonly #content: Node | undefined;
  readonly #answer: (readerName?: string) => void;
  #rows = new Map<string, HTMLLIElement>();
  #opened = false;

  /** `answer` is called with the reader that the user chose, or with nothing if the user cancelled. */
  constructor(texts: Partial<PickCardTexts>, content: Node | undefined, answer: (readerName?: string) => void) {
    this.#texts = new Texts(texts);
    this.#content = content;
    this.#answer = answer;
  }

  show(readers: Reader[]): void {
    const suggested = readers.filter(({ isIncidental }) => !isIncidental);
    const waiting = suggested.length > 0 ? "waiting" : "noReader";
    const status = suggested.some(({ verdict }) => verdict === "fits") ? "choose" : waiting;
    if (this.#status.textContent !== this.#texts.get(status)) this.#texts.write(this.#status, status);
    const hadFocus = this.#list.contains(document.activeElement);
    this.#showRows(readers);
    if (!this.#opened) this.#open();
    else if (!this.#dialog.isConnected)
      this.#answer(); // The page has removed the dialog, which counts as cancelling.
    else if (hadFocus && !this.#list.contains(document.activeElement)) this.#cancel.focus();
  }

  remove(): void {
    if (!this.#opened) return;
    this.#opened = false;
    this.#dialog.close(); // Closing the dialog returns the focus to where it was.
    this.#dialog.remove();
    this.#dialog.replaceChildren();
    document.adoptedStyleSheets = document.adoptedStyleSheets.filter((sheet) => sheet !== this.#style);
  }

  #open(): void {
    const title = this.#texts.write(element("h2", ""), "title");
    this.#opened = true;
    this.#style.replaceSync(STYLE);
    document.adoptedStyleSheets = [...document.adoptedStyleSheets, this.#style];
    this.#status.setAttribute("role", "status");
    this.#list.setAttribute("aria-live", "polite");
    this.#texts.write(this.#cancel, "cancel");
    this.#cancel.addEventListener("click", () => this.#answer());
    this.#dialog.addEventListener("close", () => this.#answer());
    this.#dialog.setAttribute("aria-label", this.#texts.get("title"));
    this.#texts.markDialog(this.#dialog);
    this.#dialog.append(title, this.#status, this.#list, this.#content ?? "", this.#cancel);
    (document.body ?? document.documentElement).append(this.#dialog);
    this.#dialog.showModal();
    // The browser gives the focus to the first button, and Enter must not pick a built-in card by accident.
    if (document.activeElement?.closest("[data-incidental]")) this.#cancel.focus();
  }

  /** Rows that have not changed stay where they are, so they keep the focus and are not read out again. */
  #showRows(readers: Reader[]): void {
    const rows = new Map<string, HTMLLIElement>();
    for (const reader of readers) {
      const old = this.#rows.get(reader.name);
      const row = old?.className === reader.verdict ? old : this.#row(reader);
      if (!old)
        this.#list.insertBefore(row, reader.isIncidental ? null : this.#list.querySelector("[data-incidental]"));
      else if (old !== row) old.replaceWith(row);
      rows.set(reader.name, row);
    }
    for (const [name, row] of this.#rows) if (!rows.has(name)) row.remove();
    this.#rows = rows;
  }

  #row({ name, verdict, isIncidental }: Reader): HTMLLIElement {
    const words = this.#texts.write(element(verdict === "fits" ? "button" : "span", ""), verdict);
    if (verdict === "fits") {
      words.setAttribute("aria-label", `${this.#texts.get("fits")}: ${name}`);
      words.addEventListener("click", () => this.#answer(name));
    }
    const row = element("li", verdict, element("strong", "", name), words);
    row.toggleAttribute("data-incidental", isIncidental);
    return row;
  }
}
