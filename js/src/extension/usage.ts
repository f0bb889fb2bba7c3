// Draws a reader with its card and its clients, for the popup and the notice.

import { element } from "../dom.ts";
import { describeCard } from "../i18n/cards.ts";
import messages from "../i18n/catalogue/usage.json";
import { translator } from "../i18n/index.ts";
import { HOST_NAME } from "./native.ts";
import type { Client, WatchedReader } from "./watch.ts";

const t = translator(messages);

/** A list item with a title, and below it a state. */
export const row = (title: string, state: string, tone: string, ...more: Node[]): HTMLElement =>
  element("li", "row", element("span", "", element("bdi", "", title), element("span", tone, state)), ...more);

/** `key` stays the same for as long as the button does the same, so that redraw() can keep the focus on it. */
export function rowButton(text: string, subject: string, key: string, press: () => void): HTMLElement {
  const button = element("button", "", text);
  button.ariaLabel = `${text}: ${subject}`;
  button.dataset.key = key;
  button.addEventListener("click", press);
  return button;
}

export function redraw(parent: HTMLElement, children: HTMLElement[]): void {
  const focused = document.activeElement instanceof HTMLElement ? document.activeElement.dataset.key : undefined;
  parent.replaceChildren(...children);
  [...parent.querySelectorAll("button")].find(({ dataset }) => dataset.key === focused)?.focus();
}

function clientRow({ kind, name, role, inTheWay, page }: Client, reader: string): HTMLElement {
  const title = kind === "console" ? t("console") : (name ?? t(kind === "site" ? "privatePage" : "program"));
  const item = row(title, t(inTheWay ? "inTheWay" : role), inTheWay ? "bad" : "quiet");
  if (page === undefined) return item;
  // The next report shows that it has worked.
  const end = () =>
    chrome.runtime
      .sendNativeMessage(HOST_NAME, { version: 1, kind: "end", page })
      .catch(() => item.firstElementChild?.append(element("span", "bad", t("notEnded"))));
  item.append(rowButton(t("end"), title, `${page} ${reader}`, end));
  return item;
}

export function readerItem(reader: WatchedReader): HTMLElement {
  // A page with several connections is listed once. The program lists its most important role first.
  const who = ({ page, name }: Client) => page ?? name;
  const clients = reader.clients.filter((client, at, all) => all.findIndex((c) => who(c) === who(client)) === at);
  const item = row(
    reader.name,
    describeCard(reader),
    { present: "good", mute: "bad", none: "quiet", unchecked: "" }[reader.card],
  );
  item.className = "reader";
  if (clients.length > 0) item.append(element("ul", "", ...clients.map((client) => clientRow(client, reader.name))));
  return item;
}
