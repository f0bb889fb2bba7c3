// The popup's lines about versions, and its button that applies a waiting update at once.

import { byId, element } from "../dom.ts";
import messages from "../i18n/catalogue/update.json";
import { translator } from "../i18n/index.ts";
import { HOST_NAME, opening } from "./native.ts";
import { redraw } from "./usage.ts";
import { waitingVersion } from "./waiting-version.ts";

const t = translator(messages);

export interface Versions {
  /** The version of the program that is running. */
  release?: string;
  /** The version that is installed, if that is another. */
  installed?: string;
  /** Whether the running program makes way for the installed one by itself. */
  givesWay?: boolean;
}

const ask = (message: object): Promise<Versions | undefined> =>
  chrome.runtime.sendNativeMessage(HOST_NAME, message).catch(() => undefined);

async function updateNow(): Promise<void> {
  // The new program may have taken over since the popup was drawn, and must then be left alone.
  if ((await ask(opening("status", false)))?.givesWay) await ask({ version: 1, kind: "replace" });
  if (await waitingVersion()) chrome.runtime.reload();
}

export async function drawUpdates({ installed, givesWay }: Versions, refresh: () => void): Promise<void> {
  const waiting = await waitingVersion();
  const lines: HTMLElement[] = [
    element("p", "quiet", t("extensionVersion", { version: chrome.runtime.getManifest().version })),
  ];
  if (installed) lines.push(element("p", "", t(givesWay ? "programWaits" : "programStays", { version: installed })));
  if (waiting) lines.push(element("p", "", t("extensionWaits", { version: waiting })));
  if (waiting || givesWay) {
    const button = element("button", "", t("updateNow"));
    button.dataset.key = "update";
    button.addEventListener("click", () => updateNow().then(refresh));
    lines.push(element("p", "", button), element("p", "quiet", t("interrupts")));
  }
  // A screen reader would read the lines out again if they were drawn again.
  const shown = byId("updates", HTMLElement);
  if (shown.textContent !== lines.map((line) => line.textContent).join("")) redraw(shown, lines);
}
