// The messages that the Go package host/console sends. Bytes are in hex.

export interface Client {
  name: string;
  role: "holding" | "exclusive" | "waiting" | "connected";
}

export interface Card {
  eventCount: number;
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

export interface Exchange {
  command: string;
  data: string;
  status: string;
  meaning: string;
  tree?: DataObject[];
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
  trace: Traced;
  closed: true;
}

export interface Answers {
  transmit: Exchange;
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
