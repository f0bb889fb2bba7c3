// The popup's switch for answering pages that were written for Web eID.

import { byId, element } from "../dom.ts";
import messages from "../i18n/catalogue/web-eid.json";
import { translator } from "../i18n/index.ts";
import { followWebEidSetting, type WebEidSetting } from "./web-eid-setting.ts";

const t = translator(messages);

export async function drawWebEidSwitch(isPrivate: boolean): Promise<void> {
  const box = Object.assign(element("input", ""), { type: "checkbox", role: "switch" });
  const hint = element("p", "quiet");
  const problem = Object.assign(element("p", "bad"), { lang: "en", dir: "ltr", role: "status" });
  const section = byId("web-eid", HTMLElement);
  function show(setting: WebEidSetting | undefined): void {
    // The popup's status says what is wrong with a program that does not answer.
    section.hidden = !setting;
    section.ariaBusy = "false";
    if (!setting) return;
    box.checked = setting.on;
    // A private window changes nothing that is stored.
    box.disabled = setting.byPolicy || isPrivate;
    hint.textContent = t(setting.byPolicy ? "byPolicy" : "hint");
    problem.textContent = setting.problem ?? "";
  }
  box.addEventListener("change", () => {
    section.ariaBusy = "true";
    followWebEidSetting(box.checked).then(show);
  });
  const setting = await followWebEidSetting();
  show(setting);
  if (setting) section.append(element("label", "", box, t("switch")), hint, problem);
}
