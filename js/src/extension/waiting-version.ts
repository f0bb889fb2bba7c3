// Finds out whether another version of the extension would run after a reload.

/** The browser empties session storage when it reloads the extension. */
export const noteDownloaded = (version: string): Promise<void> => chrome.storage.session.set({ downloaded: version });

/** The browser reads an unpacked extension's files from its folder, which `cardbridge install` may have rewritten. */
async function versionOnDisk(): Promise<unknown> {
  if ((await chrome.management.getSelf()).installType !== "development") return undefined;
  const response = await fetch(chrome.runtime.getURL("manifest.json"), { cache: "no-store" });
  return (await response.json()).version;
}

/** Returns the version that the browser has downloaded or that is in the folder, unless it is running already. */
export async function waitingVersion(): Promise<string | undefined> {
  const { downloaded } = await chrome.storage.session.get("downloaded");
  // A reload would lose an extension whose folder is gone or damaged.
  const version = downloaded ?? (await versionOnDisk().catch(() => undefined));
  return typeof version === "string" && version !== chrome.runtime.getManifest().version ? version : undefined;
}
