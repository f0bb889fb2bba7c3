// Shows on the extension's icon that a page uses a card.

import messages from "../i18n/catalogue/indicator.json";
import { translator } from "../i18n/index.ts";
import { showNotice } from "./notice-window.ts";
import { isBlockedByPage, type WatchedReader, watch } from "./watch.ts";

const t = translator(messages);

/** The badges differ in shape, so that nobody has to tell colours apart. */
const LOOKS = {
  unused: { text: "", title: "cardbridge" },
  thisTab: { text: "●", title: `cardbridge: ${t("thisTab")}` },
  otherTab: { text: "○", title: `cardbridge: ${t("otherTab")}` },
  inTheWay: { text: "!", title: `cardbridge: ${t("inTheWay")}` },
};

/** The tab of each page that has a relay, by the page's tag. */
const tabsByTag = new Map<string, number | undefined>();
let stopWatching: (() => void) | undefined;
let drawn = "";
let drawing = Promise.resolve();

async function draw(everywhere: keyof typeof LOOKS, usingTabs: (number | undefined)[]): Promise<void> {
  const { action } = chrome;
  await Promise.all([
    action.setBadgeBackgroundColor({ color: everywhere === "inTheWay" ? "#b3261e" : "#1f56d6" }),
    action.setBadgeTextColor({ color: "#ffffff" }),
    action.setBadgeText({ text: LOOKS[everywhere].text }),
    action.setTitle({ title: LOOKS[everywhere].title }),
  ]);
  // Chromium cannot take back a tab's own title, so every tab that has ever had one must be kept up to date.
  const drawTab = async ({ id: tabId }: chrome.tabs.Tab) => {
    const { text, title } = LOOKS[everywhere === "otherTab" && usingTabs.includes(tabId) ? "thisTab" : everywhere];
    if ((await action.getTitle({ tabId })) === title) return;
    await Promise.all([action.setBadgeText({ tabId, text }), action.setTitle({ tabId, title })]);
  };
  await Promise.allSettled((await chrome.tabs.query({})).map(drawTab)); // a tab may close meanwhile
}

function show(readers: WatchedReader[]): void {
  const isOurs = ({ tag = "" }) => tabsByTag.has(tag);
  const clients = readers.filter(({ card }) => card !== "none").flatMap((reader) => reader.clients);
  const users = clients.filter(({ kind, role }) => kind === "site" && role !== "waiting");
  const blocked = readers.filter(isBlockedByPage);
  showNotice(
    blocked.filter((reader) => reader.clients.some((client) => client.role !== "connected" && isOurs(client))),
  );

  const everywhere = blocked.length > 0 ? "inTheWay" : users.length > 0 ? "otherTab" : "unused";
  const ownTags = users.filter(isOurs).map(({ tag = "" }) => tag);
  // The tags are compared and not the tabs, because a browser forgets a tab's badge when the tab loads another page.
  const state = [everywhere, ...new Set(ownTags.sort())].join();
  if (state === drawn) return;
  drawn = state;
  const usingTabs = ownTags.map((tag) => tabsByTag.get(tag));
  drawing = drawing.then(() => draw(everywhere, usingTabs)).catch(console.error);
}

function forgetWatch(): void {
  stopWatching = undefined;
  show([]);
}

/**
 * Registers a page that has a relay. The page's opening must carry the tag, and `end` must be called when its relay
 * closes. The program is watched only while there is such a page, so the watch never keeps this worker alive by itself.
 */
export function trackPage(tabId: number | undefined): { tag: string; end(): void } {
  const tag = crypto.randomUUID();
  tabsByTag.set(tag, tabId);
  stopWatching ??= watch({ onlyInUse: true }, ({ readers }) => show(readers), forgetWatch);
  return {
    tag,
    end() {
      if (!tabsByTag.delete(tag) || tabsByTag.size > 0) return;
      stopWatching?.();
      forgetWatch();
    },
  };
}
