// What a prompt's window and the program say to each other. host/prompt/dialog.go has the other end.

import type { ReaderInfo } from "../i18n/cards.ts";

/** The first question offers all readers. A later one is about the single reader in `readers`. */
export interface AccessView {
  kind: "site" | "reader";
  origin: string;
  private?: boolean;
  readers: ReaderInfo[];
}

/** Why a card cannot be used. The site gets the same codes. */
export const PROBLEMS = [
  "card-removed",
  "pin-blocked",
  "certificate-expired",
  "unknown-card",
  "no-certificate",
  "module-missing",
  "module-failed",
  "card-failed",
  "pin-refused",
] as const;

type Problem = (typeof PROBLEMS)[number];

/** Tells one card from another. */
export interface Place {
  token: string;
  serial?: string;
  reader?: string;
}

export interface Pin {
  name?: string;
  /** It is -1 if the card does not say. */
  triesLeft: number;
  pad?: boolean;
  mayType?: boolean;
  /** The name of a further PIN. */
  second?: string;
}

/** A certificate on one card. A token that shows its certificates only after its PIN has no `subject`. */
export interface Entry extends Place {
  id: string;
  subject?: string;
  issuer?: string;
  validUntil?: string;
  problem?: Problem;
  /** Absent if no PIN is needed. */
  pin?: Pin;
  touch?: boolean;
}

/** A certificate, card or module that was seen and is not offered. A newer program may have further reasons. */
export interface LeftOut extends Place {
  reason: string;
  subject?: string;
  module?: string;
  holder?: string;
}

export const NOTICES = ["fewer-tries", "card-busy", "second-pin", "wrong-second-pin"] as const;

export interface Batch {
  count: number;
  signed: number;
  /** The site's words for each. They are left out while the card is signing. */
  items?: string[];
  /** Whether one confirmation signs only the next item. */
  pinForEach?: boolean;
}

/** host/identity/view.go explains the states. */
export interface IdentityView {
  kind: "identity";
  op: "signIn" | "getSigningCertificate" | "sign";
  origin: string;
  description?: string;
  batch?: Batch;
  state: "consent" | "searching" | "waiting" | "choose" | "working";
  certificates: Entry[];
  locked?: Entry[];
  leftOut?: LeftOut[];
  noCard?: boolean;
  more?: boolean;
  problem?: Problem;
  retry?: "wrong-pin" | "pin-format" | "pad-cancelled" | "not-touched";
  notice?: string;
  attempts: number;
}

/** "nfc" asks whether a site may use tags, and "nfc-lock" whether it may make one read-only. */
export interface NfcView {
  kind: "nfc" | "nfc-lock";
  origin: string;
  private?: boolean;
}

export type View = AccessView | IdentityView | NfcView;

export type Decision = "once" | "always" | "refuse" | "block";

/** The value of a button. */
export type Choice = Decision | "confirm";

export interface Answer {
  answer: Choice;
  reader?: string;
  oneCard?: boolean;
  certificate?: string;
  pin?: string;
  secondPin?: string;
  /** Repeats the view's `attempts`, so that a confirmation that is sent twice uses up one try only. */
  attempt?: number;
}

/** The program sends the view whenever it changes, and at last the outcome. */
export interface Message {
  view?: View;
  outcome?: Decision | "over" | "done" | Problem;
  /** Why the answer could not be stored. */
  unsaved?: string;
}

export const OVER: Message = { outcome: "over" };
