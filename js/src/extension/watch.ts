// The program's live report of the readers, and of who uses their cards (see docs/protocol.md).

import type { ReaderInfo } from "../i18n/cards.ts";
import { HOST_NAME } from "./native.ts";

/** One connection to a card. */
export interface Client {
  kind: "site" | "console" | "program";
  /** A site's origin or a program's name. Only a private window is told the origin of a private page. */
  name?: string;
  role: "holding" | "exclusive" | "waiting" | "connected";
  /** Another client has waited ten seconds for this one. */
  inTheWay?: boolean;
  /** The program's id for a site's page, by which its use can be ended. */
  page?: string | undefined;
  /** What trackPage() returned for that page, in this browser or another. */
  tag?: string;
  private?: boolean;
}

export interface WatchedReader extends ReaderInfo {
  clients: Client[];
}

export interface WatchReport {
  release: string;
  service: "ok" | "missing" | "stopped" | "denied";
  problems: string[];
  readers: WatchedReader[];
}

/** Whether someone has waited ten seconds for a page that holds this reader's card. */
export const isBlockedByPage = ({ clients }: WatchedReader): boolean =>
  clients.some(({ kind, inTheWay }) => kind === "site" && inTheWay);

/**
 * Calls `show` with each report, and returns a function that stops the watch. If the watch ends by itself, `ended` is
 * called once. That happens when the program is missing or too old, and when a program that nobody uses exits.
 */
export function watch(
  { isPrivate = false, onlyInUse = false },
  show: (report: WatchReport) => void,
  ended: () => void,
): () => void {
  const port = chrome.runtime.connectNative(HOST_NAME);
  let open = true;
  const stop = () => {
    open = false;
    port.disconnect();
  };
  port.onMessage.addListener((message: WatchReport | { error: unknown }) => {
    if (!open) return;
    if (!("error" in message)) return show(message);
    stop();
    ended();
  });
  port.onDisconnect.addListener(() => {
    void chrome.runtime.lastError; // reading it keeps the browser from logging it
    if (!open) return;
    open = false;
    ended();
  });
  port.postMessage({ version: 1, kind: isPrivate ? "private-watch" : "watch", onlyInUse });
  return stop;
}
