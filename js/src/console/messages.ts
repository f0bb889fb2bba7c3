// The messages that the Go package host/console sends. Bytes are in hex.

export interface Client {
  name: string;
  role: "holding" | "exclusive" | "waiting" | "connected";
}

export interface Card {
  /** Tells this card from every other that the page has been told of, in any reader. */
  insertion: number;
  mute: boolean;
  atr: {
    atr: string;
    summary: string;
    card?: string;
    warnings?: string[];
    parts: { name: string; bytes: string; meaning: string }[] | null;
  };
  problem?: string;
  names: string[];
  hasMap: boolean;
}

export interface Reader {
  name: string;
  label: string;
  card?: Card;
  clients: Client[];
  known?: Known;
}

/** What the resource database says of an attached reader and its card. */
export interface Known {
  aliases: string[];
  groups: string[];
  cardTypes: string[];
}

type Scope = "user" | "system";

export interface CardType {
  name: string;
  atr: string;
  mask?: string;
  provider?: string;
  interfaces?: string[];
  scope: Scope;
}

export interface Resources {
  readers: { name: string; device: string; scope: Scope }[];
  groups: { name: string; scope: Scope }[];
  members: { reader: string; group: string; scope: Scope }[];
  cardTypes: CardType[];
  /** The form to show for each text that holds control characters or the like. */
  labels: Record<string, string>;
  /** Why a card type, by its name, may match no card. */
  warnings: Record<string, string>;
  problem?: string;
}

/** An edit of the resource database. */
export interface Change extends Partial<Omit<CardType, "scope">> {
  action: `${"introduce" | "forget"} ${"reader" | "group" | "member" | "card"}` | "restore card";
  name: string;
  device?: string;
  group?: string;
  /** The own names of the attached readers, none of which can be an alias. */
  attached?: string[];
  /** The card type to restore, or the one that this one replaces, as it was when the edit began. */
  old?: CardType | undefined;
}

export interface Device {
  id: number;
  model: string;
  plugged: boolean;
  cards: string[];
}

export interface Simulation {
  models: string[];
  cards: string[];
  devices: Device[];
}

export interface Readers {
  readers: Reader[];
  problem?: string;
  simulation?: Simulation;
}

export interface DataObject {
  tag: string;
  name?: string;
  length: number;
  children?: DataObject[];
  value?: string;
  text?: string;
}

export interface Certificate {
  subject: string;
  issuer: string;
  notBefore: string;
  notAfter: string;
  problem?: string;
}

export interface Outcome {
  exchange?: Exchange;
  /** The card's new ATR, after a reset. */
  atr?: string;
}

export interface Exchange {
  command: string;
  data: string;
  status: string;
  meaning: string;
  tree?: DataObject[];
  certificates?: Certificate[];
  /** How many bytes of `data` came with earlier commands. */
  earlier?: number;
  steps: number;
  nanoseconds: number;
  restarted: boolean;
}

export interface Sector {
  title: string;
  keyA?: string;
  keyB?: string;
  note?: string;
  blocks: { number: number; kind: "maker" | "data" | "trailer"; data?: string; bits?: string; rights?: string }[];
}

export interface Traced {
  time: string;
  reader: string;
  client: string;
  command: string;
  response: string;
  failure?: string;
  nanoseconds: number;
  missed?: number;
}

export interface Grant {
  origin: string;
  reader?: string;
  readerLabel: string;
  allReaders?: boolean;
  /** Absent for raw access. */
  kind?: string;
  decision: "always" | "once" | "block" | "embargo";
  since?: string;
}

export interface KindPolicy {
  allow?: string[];
  block?: string[];
  off?: boolean;
}

export interface ReaderRule {
  sites?: string[];
  kinds?: string[];
  only?: string[];
  never?: string[];
}

export interface Policy {
  allow?: string[];
  block?: string[];
  blockOthers?: boolean;
  noPrompts?: boolean;
  isolatedAppsOnly?: boolean;
  vendorEscapes?: boolean;
  noFoundModules?: boolean;
  noAddedModules?: boolean;
  requirePinPad?: boolean;
  pinForEachSignature?: boolean;
  answerWebEid?: boolean;
  keepCardState?: string[];
  raw?: KindPolicy;
  identity?: KindPolicy;
  nfc?: KindPolicy;
  readerRules?: ReaderRule[];
  pkcs11?: string[];
  extensionIds?: string[];
}

export interface Permissions {
  grants: Grant[];
  policy: Policy;
  records: { time: string; origin: string; reader?: string; event: string }[];
  problems: string[];
}

export interface Topics {
  readers: Readers;
  permissions: Permissions;
  resources: Resources;
  trace: Traced;
  closed: true;
}

export interface Answers {
  transmit: { outcomes: Outcome[]; problem?: string };
  atr: Card;
  reset: string;
  memory: Sector[];
  records: Tag;
}

/** One NDEF record. Its strings come from the tag. */
export interface TagRecord {
  recordType: string;
  mediaType?: string;
  id?: string;
  lang?: string;
  text?: string;
  payload: string;
  records?: TagRecord[];
}

export interface Tag {
  uid: string;
  records: TagRecord[];
  problem?: string;
}
