// Follows the program's reports for the setup page. Unlike watch.ts, it says why there are none, and keeps trying.

import { HOST_NAME } from "./native.ts";
import type { WatchReport } from "./watch.ts";

export type Report = WatchReport & { program: "ok" };

export interface NoReport {
  /** "broken" means that the browser cannot run the program, and "failing" that the program runs and gives an error. */
  program: "missing" | "denied" | "broken" | "failing" | "tooOld";
  problems: string[];
}

export type Status = Report | NoReport;

type Message = WatchReport & { error?: { code: string; message: string } };

/** Browsers do not announce that a program has been installed, so the extension has to try again. */
const RETRY_MS = 2000;

/**
 * Browsers give the cause only as text, which they do not translate. Firefox deliberately says "No such native
 * application" also for a program that does not allow this extension.
 */
function fromBrowser(cause: string | undefined): NoReport {
  const problems = cause ? [cause] : [];
  if (/host not found|No such native application/.test(cause ?? "")) return { program: "missing", problems };
  if (/is forbidden|disabled by the system administrator/.test(cause ?? "")) return { program: "denied", problems };
  return { program: "broken", problems };
}

function fromProgram({ error, ...report }: Message): Status {
  if (!error) return { program: "ok", ...report };
  const tooOld = error.code === "BAD_REQUEST" || error.code === "VERSION_MISMATCH";
  return { program: tooOld ? "tooOld" : "failing", problems: [error.message] };
}

/** Calls `onStatus` with each report and each failure, until the function that it returns is called. */
export function watchProgram(onStatus: (status: Status) => void): () => void {
  let port: chrome.runtime.Port & { error?: Error };
  let retry: ReturnType<typeof setTimeout> | undefined;
  const connect = () => {
    let answered = false;
    port = chrome.runtime.connectNative(HOST_NAME);
    port.onMessage.addListener((message: Message) => {
      answered = true;
      onStatus(fromProgram(message));
    });
    port.onDisconnect.addListener(() => {
      const cause = port.error?.message ?? chrome.runtime.lastError?.message;
      retry = setTimeout(connect, RETRY_MS);
      // A program that has answered may only have exited because it was idle, so the next attempt decides.
      if (!answered) onStatus(fromBrowser(cause));
    });
    port.postMessage({ version: 1, kind: "watch" });
  };
  connect();
  return () => {
    clearTimeout(retry);
    port.disconnect();
  };
}
