/// <reference lib="esnext.disposable" preserve="true" />

/** Bytes, or hex such as `"90 00"`. */
export type Bytes = Uint8Array | ArrayBuffer | readonly number[] | string;

/** Answers a command with its data and status word. */
export type Transmit = (apdu: Uint8Array) => Bytes | Promise<Bytes>;

export interface CustomCard {
  /**
   * The default ATR offers T=0 and T=1. If it starts with `3B 8n 80 01`, a Prox reader treats the card as
   * contactless.
   */
  atr?: Bytes;
  transmit: Transmit;
  /** Called at each power-up and reset. */
  reset?: () => unknown;
}

export type CardName =
  | "piv"
  | "piv-issued"
  | "openpgp"
  | "mifare-1k"
  | "mifare-4k"
  | "mifare-mini"
  | "ultralight"
  | "desfire"
  | "ntag213"
  | "ntag215"
  | "ntag216"
  | "type4"
  | "type5";

/** A contactless card with any of `uid=`, `url=` and `text=`, such as `"ntag213,url=https://example.org/"`. */
export type CardWithOptions = `${CardName},${"uid" | "url" | "text"}=${string}`;

/** Each list replaces the default, and an empty one leaves its extension out. */
export interface Usages {
  keyUsage?: readonly ("digitalSignature" | "nonRepudiation" | "keyEncipherment" | "keyAgreement")[];
  /** Each is an OID, or `clientAuth`, `smartCardLogon`, `emailProtection` or `documentSigning`. */
  purposes?: readonly string[];
}

/** How a card differs from `piv-issued`. */
export interface CardOptions {
  /** The whole subject, with the fields that `subjectOf()` gives. */
  subject?: {
    [field in
      | "commonName"
      | "givenName"
      | "surname"
      | "serialNumber"
      | "country"
      | "organization"
      | "organizationalUnit"
      | "email"]?: string;
  };
  notBefore?: Date;
  notAfter?: Date;
  /** The usages of the certificate in slot 9A. */
  signIn?: Usages;
  /** The usages of the certificate in slot 9C. */
  signing?: Usages;
  /** The address of an OCSP responder in place of the host's own, or `false` for none. */
  ocsp?: string | false;
}

export interface IssuedCard {
  /** Has the host's OCSP responder say from now on that the card's certificates are revoked. */
  revoke(): Promise<void>;
}

/** A recording is the path of a file from `cardbridge serve --record` or `cardbridge send --record`. */
export type Card =
  | CardName
  | CardWithOptions
  | Transmit
  | CustomCard
  | IssuedCard
  | { recording: string | { href: string } };

export interface Fault {
  /** The number of milliseconds by which the command is delayed. */
  delay?: number;
  /**
   * With "failed" the exchange fails, and with "mute" the card does not answer. With "pulled" the card gets the
   * command, and is removed before it can answer.
   */
  kind?: "failed" | "mute" | "pulled";
}

/**
 * A command and its response, in upper-case hex. A failed exchange has an empty response and an `error`, such as
 * `SCARD_W_REMOVED_CARD`.
 */
export interface Exchange {
  command: string;
  response: string;
  error?: string;
}

export interface Reader {
  /** The reader's names in `listReaders()`. A Prox has two: the contactless one, then the contact one. */
  readonly names: readonly string[];
  /** Unplugs the reader, which keeps its cards. */
  unplug(): Promise<void>;
  plug(): Promise<void>;
  /**
   * Replaces the card, and resolves once pages can see it. A named card that was here before, with the same options,
   * has kept its memory.
   */
  insert(card: Card): Promise<void>;
  /**
   * Inserts a card as `insert` does, pulls it after `milliseconds` (500 by default), and resolves once it has gone.
   * Give the same name and options again to tap the same card, with what was written to it.
   */
  tap(card: Card, milliseconds?: number): Promise<void>;
  /** Pulls every card, even in the middle of a command. */
  pull(): Promise<void>;
  /** Applies a fault to all commands from now on. With no argument, ends it. */
  setFault(fault?: Fault): Promise<void>;
  /** Applies a fault to the next command that has none queued yet. Queue `{}` to let one command pass. */
  queueFault(fault: Fault): Promise<void>;
  /** Every command that this reader has finished with, oldest first. */
  apdus(): Promise<Exchange[]>;
}

export interface PromptCertificate {
  /** The common name of the card's holder. */
  subject: string;
  issuer: string;
  validUntil: Date;
  /** It is left out if no PIN is needed, or the card does not say. */
  triesLeft?: number;
  /** Why this certificate cannot be chosen: `pin-blocked` or `certificate-expired`. */
  problem?: string;
}

/** What the user would see when a page calls a function of `cardbridge/identity`. */
export interface Prompt {
  operation: "signIn" | "getSigningCertificate" | "sign";
  origin: string;
  description?: string;
  /** It is empty while there is no card. */
  certificates: PromptCertificate[];
  /** Why no certificate can be used, such as `unknown-card`. The page gets this reason if the answer is "refuse". */
  problem?: string;
  /** Why the last answer failed, such as `wrong-pin`. */
  retry?: string;
}

/**
 * An object confirms, with the certificate of that `subject` or else the first that can be used. "wait" leaves the
 * prompt open.
 */
export type PromptAnswer = { pin?: string | undefined; subject?: string | undefined } | "refuse" | "block" | "wait";

/** Called when a prompt is ready for an answer, and again whenever what it shows has changed. */
export type PromptFunction = (prompt: Prompt) => PromptAnswer | Promise<PromptAnswer>;

export interface Host extends AsyncDisposable {
  /** A page loads `${url}/cardbridge.js`, or calls `configure({ host: url })`. */
  readonly url: string;
  /** The text of that script, for Puppeteer's `evaluateOnNewDocument` or Playwright's `addInitScript`. */
  readonly polyfill: string;
  readonly readers: readonly Reader[];
  /** Lets a site, such as `http://localhost:5173`, use every reader. Any other is refused at once. */
  allow(origin: string): Promise<void>;
  /** Plugs in a new reader: `generic`, `prox-du` or `prox-su`, or one with a card, such as `generic:piv`. */
  plug(reader?: string): Promise<Reader>;
  /** Answers the prompts of `cardbridge/identity` from now on, for any site. Until the first call they are refused. */
  answerPrompts(answer: PromptAnswer | PromptFunction): Promise<void>;
  /** Has the test CA issue a PIV card, which you then insert into a reader. Its PIN is 123456. */
  issueCard(options?: CardOptions): Promise<IssuedCard>;
  /** The certificate, in PEM, of the test CA that issues this host's `piv-issued` cards. */
  rootCertificate(): Promise<string>;
  /** What the host has logged, such as which site it refused and why. */
  log(): Promise<string>;
  /** Ends the host. Rejects if a function of the test threw, a command differed from a recording, or the host died. */
  stop(): Promise<void>;
}

export interface HostOptions {
  /** The sites that may use every reader. */
  allow?: readonly string[] | undefined;
  /** The readers to plug in, each written as for `plug()`. The default is `["generic:piv"]`. */
  readers?: readonly string[] | undefined;
  /** The port, for a page that cannot be told the host's address. The default is a free one. */
  port?: number | undefined;
  /** The cardbridge program. The default is `CARDBRIDGE_BINARY`, or else `cardbridge` on `PATH`. */
  binary?: string | undefined;
}
