// Stands in for @types/w3c-web-smart-card. It has each kind of declaration that would clash with the package's own:
// aliases, a class, and members whose types or modifiers differ.

interface Navigator {
  readonly smartCard: SmartCardResourceManager;
}

type SmartCardProtocol = "t0" | "t1" | "raw";
type SmartCardAccessMode = "direct" | "exclusive" | "shared";

declare class SmartCardError extends DOMException {
  readonly responseCode: string;
}

interface SmartCardResourceManager {
  establishContext(): Promise<SmartCardContext>;
}

interface SmartCardContext {
  listReaders(): Promise<string[]>;
  getStatusChange(
    states: { readerName: string; currentState: SmartCardReaderStateFlags }[],
  ): Promise<SmartCardReaderStateOut[]>;
  connect(
    reader: string,
    mode: SmartCardAccessMode,
    options?: SmartCardConnectOptions,
  ): Promise<{ connection: SmartCardConnection }>;
}

interface SmartCardConnection {
  transmit(command: BufferSource): Promise<ArrayBuffer>;
}

interface SmartCardConnectOptions {
  preferredProtocols?: SmartCardProtocol[];
}

interface SmartCardReaderStateFlags {
  present?: boolean;
}

interface SmartCardReaderStateFlagsOut extends SmartCardReaderStateFlags {
  changed?: boolean;
}

interface SmartCardReaderStateOut {
  eventState: SmartCardReaderStateFlagsOut;
  answerToReset: ArrayBuffer;
}
