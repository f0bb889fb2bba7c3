// Opens the setup page when the extension is installed.

import { watchProgram } from "./setup-watch.ts";

/** A program that is too old for the setup page still serves sites, so it counts as working. */
const programWorks = (): Promise<boolean> =>
  new Promise((resolve) => {
    const stop = watchProgram(({ program }) => {
      stop();
      resolve(program === "ok" || program === "tooOld");
    });
  });

async function openSetup(): Promise<void> {
  const { installType } = await chrome.management.getSelf();
  if (installType !== "admin") {
    // The page brings itself to the front, because only a page can tell whether a test is driving the browser. Until
    // then it is the first tab, so that closing another tab does not uncover it.
    await chrome.tabs.create({ url: "setup.html#installed", active: false, index: 0 });
  } else if (!(await programWorks())) {
    // This user did not ask for the extension, so the page waits behind whatever they are doing.
    await chrome.tabs.create({ url: "setup.html", active: false });
  }
}

chrome.runtime.onInstalled.addListener(({ reason }) => {
  // Opening a tab fails if the browser has no window. The popup links to the same page.
  if (reason === "install") openSetup().catch(console.warn);
});
