// Chooses the one thing that the user should do next.

import { element } from "../dom.ts";
import messages from "../i18n/catalogue/setup.json";
import { translator } from "../i18n/index.ts";
import type { NoReport, Report, Status } from "./setup-watch.ts";

export interface Computer {
  /** The system and the processor, as runtime.getPlatformInfo() names them. */
  os: string;
  arch: string;
  /** Where this user gets the program, if an administrator or the extension's builder has said so. */
  programUrl: string | undefined;
}

type Key = keyof typeof messages;
type Step = [heading: Key, ...explanation: HTMLElement[]];

const t = translator(messages);
const say = (key: Key, className = "") => element("p", className, t(key));

/** Shows a name that is not translated, such as a file's, with the systems that it is for. */
function literal(text: string, systems?: string): HTMLElement {
  const line = element("p", "literal", element("code", "", text));
  if (systems) line.append(" ", element("span", "quiet", systems));
  line.dir = "ltr";
  line.translate = false;
  return line;
}

function source(programUrl: string | undefined): HTMLElement {
  if (!programUrl) return say("askForIt");
  const link = element("a", "", programUrl);
  Object.assign(link, { href: programUrl, target: "_blank", rel: "noreferrer", dir: "ltr" });
  return element("p", "", t("getFrom"), " ", link);
}

/** The file names are those that `make dist` gives (see docs/releasing.md). */
function installation({ os, arch, programUrl }: Computer): HTMLElement[] {
  const { version } = chrome.runtime.getManifest();
  const isArm = /^(arm|aarch)/.test(arch);
  const files = {
    win: [literal(`cardbridge-${version}-${isArm ? "arm64" : "x64"}.msi`), say("unsigned", "quiet")],
    mac: [literal(`cardbridge-${version}-universal.pkg`), say("unsigned", "quiet")],
    linux: [
      literal(`cardbridge_${version}-1_${isArm ? "arm64" : "amd64"}.deb`, "Debian, Ubuntu"),
      literal(`cardbridge-${version}-1.${isArm ? "aarch64" : "x86_64"}.rpm`, "Fedora, openSUSE"),
    ],
  }[os];
  return files ? [source(programUrl), say("openPackage"), ...files] : [say("unsupported")];
}

function programStep({ program }: NoReport, computer: Computer): Step {
  switch (program) {
    case "missing":
      return ["install", ...installation(computer), ...(computer.os === "linux" ? [say("sandboxed", "quiet")] : [])];
    case "tooOld":
      return ["update", ...installation(computer)];
    case "broken":
      return ["reinstall", ...installation(computer)];
    case "denied":
      return ["askHelpDesk", say("programDenied")];
    case "failing":
      return ["askHelpDesk"];
  }
}

/**
 * Plugging in comes first even if there is no service. Windows and macOS start theirs only for a reader, and on Linux
 * the program can drive a USB reader itself.
 */
function readerStep({ service }: Report, { os }: Computer): Step {
  if (service === "ok") return ["plugIn", say("otherPort")];
  if (service === "denied") return ["askHelpDesk", say("serviceDenied")];
  if (service === "missing" && os === "linux") {
    const packages = [literal("pcscd", "Debian, Ubuntu"), literal("pcsc-lite", "Fedora, openSUSE")];
    return ["plugIn", say("installService"), ...packages];
  }
  const name = { win: "SCardSvr", mac: "com.apple.ctkpcscd" }[os] ?? "pcscd.socket";
  return ["plugIn", say("restart"), literal(name)];
}

export function nextStep(status: Status, computer: Computer): Step {
  if (status.program !== "ok") return programStep(status, computer);
  if (status.readers.length === 0) return readerStep(status, computer);
  const cards = status.readers.map(({ card }) => card);
  if (cards.includes("present")) return ["ready", say("goToSite")];
  if (cards.includes("mute")) return ["reinsert"];
  // The program cannot see into a reader that it has not claimed, so this page would never notice the card.
  return cards.includes("unchecked") ? ["insert", say("goToSite")] : ["insert"];
}
