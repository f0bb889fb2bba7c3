// The small window that says which page keeps others from a card.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/notice.json";
import { markLanguage, translator } from "../i18n/index.ts";
import { readerItem, redraw } from "./usage.ts";
import { isBlockedByPage, type WatchReport, watch } from "./watch.ts";

const t = translator(messages);
const list = element("ul", "");

function show({ readers }: WatchReport): void {
  const blocked = readers.filter(isBlockedByPage);
  if (blocked.length === 0) close();
  const involved = blocked.map((reader) => ({
    ...reader,
    // Only the holder keeps its id, and so gets a button. Ending a page that waits would free nothing.
    clients: reader.clients
      .filter(({ role }) => role !== "connected")
      .map((client) => ({ ...client, page: client.inTheWay ? client.page : undefined })),
  }));
  redraw(list, involved.map(readerItem));
}

markLanguage(document.documentElement);
document.title = `cardbridge: ${t("heading")}`;
document.querySelector("main")?.append(element("h1", "", t("heading")), list, element("p", "quiet", t("advice")));
watch({ onlyInUse: true }, show, () => close());
