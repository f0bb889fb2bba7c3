// What a prompt's window and the program say to each other. host/prompt/messages.go has the other end.

import type { ReaderInfo } from "../i18n/cards.ts";

/** The first question offers all readers. A later one is about the single reader in `readers`. */
export interface AccessView {
  kind: "site" | "reader";
  origin: string;
  private?: boolean;
  readers: ReaderInfo[];
}

export type View = AccessView;

export type Decision = "once" | "always" | "refuse" | "block";

export interface Answer {
  answer: Decision;
  reader?: string;
  oneCard?: boolean;
}

/** The program sends the view whenever it changes, and at last the outcome. */
export interface Message {
  view?: View;
  outcome?: Decision | "over";
  /** Why the answer could not be stored. */
  unsaved?: string;
}

export const OVER: Message = { outcome: "over" };
