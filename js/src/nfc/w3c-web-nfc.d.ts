// Web NFC, as a page sees it. A project that has @types/w3c-web-nfc does not load this file.

interface NDEFRecordInit {
  recordType: string;
  mediaType?: string;
  id?: string;
  encoding?: string;
  lang?: string;
  data?: string | BufferSource | NDEFMessageInit;
}

interface NDEFMessageInit {
  records: NDEFRecordInit[];
}

interface NDEFReadingEventInit extends EventInit {
  serialNumber?: string | null;
  message: NDEFMessageInit;
}

interface NDEFScanOptions {
  signal?: AbortSignal;
}

interface NDEFWriteOptions {
  overwrite?: boolean;
  signal?: AbortSignal | null;
}

interface NDEFMakeReadOnlyOptions {
  signal?: AbortSignal | null;
}

type NDEFMessageSource = string | BufferSource | NDEFMessageInit;

declare class NDEFRecord {
  constructor(recordInit: NDEFRecordInit);
  readonly recordType: string;
  readonly mediaType: string | null;
  readonly id: string | null;
  readonly data: DataView<ArrayBuffer> | null;
  readonly encoding: string | null;
  readonly lang: string | null;
  toRecords(): NDEFRecord[] | null;
}

declare class NDEFMessage {
  constructor(messageInit: NDEFMessageInit);
  readonly records: readonly NDEFRecord[];
}

declare class NDEFReadingEvent extends Event {
  constructor(type: string, readingEventInitDict: NDEFReadingEventInit);
  readonly serialNumber: string;
  readonly message: NDEFMessage;
}

declare class NDEFReader extends EventTarget {
  onreading: ((this: NDEFReader, event: NDEFReadingEvent) => unknown) | null;
  onreadingerror: ((this: NDEFReader, event: Event & { readonly serialNumber?: string }) => unknown) | null;
  scan(options?: NDEFScanOptions): Promise<void>;
  write(message: NDEFMessageSource, options?: NDEFWriteOptions): Promise<void>;
  makeReadOnly(options?: NDEFMakeReadOnlyOptions): Promise<void>;
  addEventListener(
    type: "reading",
    listener: (this: NDEFReader, event: NDEFReadingEvent) => unknown,
    options?: boolean | AddEventListenerOptions,
  ): void;
  addEventListener(...args: Parameters<EventTarget["addEventListener"]>): void;
  removeEventListener(
    type: "reading",
    listener: (this: NDEFReader, event: NDEFReadingEvent) => unknown,
    options?: boolean | EventListenerOptions,
  ): void;
  removeEventListener(...args: Parameters<EventTarget["removeEventListener"]>): void;
}
