// The Web Smart Card API, as a page sees it. A project that has @types/w3c-web-smart-card does not load this file.

type SmartCardProtocol = "raw" | "t0" | "t1";
type SmartCardAccessMode = "shared" | "exclusive" | "direct";
type SmartCardDisposition = "leave" | "reset" | "unpower" | "eject";
type SmartCardConnectionState = "absent" | "present" | "swallowed" | "powered" | "negotiable" | SmartCardProtocol;
type SmartCardResponseCode =
  | "no-service"
  | "no-smartcard"
  | "not-ready"
  | "not-transacted"
  | "proto-mismatch"
  | "reader-unavailable"
  | "removed-card"
  | "reset-card"
  | "server-too-busy"
  | "sharing-violation"
  | "system-cancelled"
  | "unknown-reader"
  | "unpowered-card"
  | "unresponsive-card"
  | "unsupported-card"
  | "unsupported-feature";

interface Navigator {
  readonly smartCard: SmartCardResourceManager;
}

interface SmartCardResourceManager {
  establishContext(): Promise<SmartCardContext>;
}

interface SmartCardContext {
  listReaders(): Promise<string[]>;
  getStatusChange(
    readerStates: Iterable<SmartCardReaderStateIn>,
    options?: SmartCardGetStatusChangeOptions,
  ): Promise<SmartCardReaderStateOut[]>;
  connect(
    readerName: string,
    accessMode: SmartCardAccessMode,
    options?: SmartCardConnectOptions,
  ): Promise<SmartCardConnectResult>;
}

interface SmartCardConnection {
  disconnect(disposition?: SmartCardDisposition): Promise<void>;
  transmit(sendBuffer: BufferSource, options?: SmartCardTransmitOptions): Promise<ArrayBuffer>;
  startTransaction(transaction: SmartCardTransactionCallback, options?: SmartCardTransactionOptions): Promise<void>;
  status(): Promise<SmartCardConnectionStatus>;
  control(controlCode: number, data: BufferSource): Promise<ArrayBuffer>;
  getAttribute(tag: number): Promise<ArrayBuffer>;
  setAttribute(tag: number, value: BufferSource): Promise<void>;
}

type SmartCardTransactionCallback = () => Promise<SmartCardDisposition | null | undefined> | Promise<void>;

declare class SmartCardError extends DOMException {
  constructor(message: string | undefined, options: SmartCardErrorOptions);
  readonly responseCode: SmartCardResponseCode;
}

interface SmartCardErrorOptions {
  responseCode: SmartCardResponseCode;
}

interface SmartCardReaderStateIn {
  readerName: string;
  currentState: SmartCardReaderStateFlagsIn;
  currentCount?: number;
}

interface SmartCardReaderStateOut {
  readerName: string;
  eventState: SmartCardReaderStateFlagsOut;
  eventCount: number;
  answerToReset?: ArrayBuffer;
}

interface SmartCardReaderStateFlags extends Partial<Omit<SmartCardReaderStateFlagsOut, "changed" | "unknown">> {}

interface SmartCardReaderStateFlagsIn extends SmartCardReaderStateFlags {
  unaware?: boolean;
}

interface SmartCardReaderStateFlagsOut {
  ignore: boolean;
  changed: boolean;
  unavailable: boolean;
  unknown: boolean;
  empty: boolean;
  present: boolean;
  exclusive: boolean;
  inuse: boolean;
  mute: boolean;
  unpowered: boolean;
}

interface SmartCardGetStatusChangeOptions {
  timeout?: DOMHighResTimeStamp;
  signal?: AbortSignal;
}

interface SmartCardConnectOptions {
  preferredProtocols?: Iterable<SmartCardProtocol>;
}

interface SmartCardConnectResult {
  connection: SmartCardConnection;
  activeProtocol?: SmartCardProtocol;
}

interface SmartCardTransmitOptions {
  protocol?: SmartCardProtocol;
}

interface SmartCardTransactionOptions {
  signal?: AbortSignal;
}

interface SmartCardConnectionStatus {
  readerName: string;
  state: SmartCardConnectionState;
  answerToReset?: ArrayBuffer;
}
