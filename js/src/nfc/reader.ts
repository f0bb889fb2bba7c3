// NDEFReader.

import { whyNotAllowed } from "../polyfill/allowed.ts";
import { optional, toDictionary, toSignal } from "../polyfill/convert.ts";
import { defineOperations, nameInterface } from "../polyfill/interface.ts";
import { encodeBytes } from "../polyfill/wire.ts";
import { encodeMessage } from "./codec.ts";
import { createMessage, toMessageSource } from "./create.ts";
import { changeTag } from "./pending.ts";
import { scan } from "./scan.ts";

/** How long the browser may take to open the prompt that confirms makeReadOnly(). */
const CONFIRMATION_OPENS_MS = 5000;

interface ReaderSlots {
  readonly target: EventTarget;
  /** The values of the event handler attributes, by event type. */
  readonly handlers: Map<string, object>;
  readonly callHandler: (event: Event) => void;
}

const readerSlots = new WeakMap<object, ReaderSlots>();

export class ReaderInterface extends EventTarget {
  constructor() {
    super();
    const handlers = new Map<string, object>();
    const callHandler = (event: Event) => {
      const handler = handlers.get(event.type);
      if (typeof handler === "function" && handler.call(this, event) === false) event.preventDefault();
    };
    readerSlots.set(this, { target: this, handlers, callHandler });
  }
}
nameInterface(ReaderInterface, "NDEFReader");

function slotsOf(receiver: object): ReaderSlots {
  const slots = readerSlots.get(receiver);
  if (!slots) throw new TypeError("Illegal invocation");
  return slots;
}

for (const type of ["reading", "readingerror"]) {
  const holder = {
    get [`on${type}`](): unknown {
      return slotsOf(this).handlers.get(type) ?? null;
    },
    set [`on${type}`](value: unknown) {
      const { target, handlers, callHandler } = slotsOf(this);
      if (Object(value) === value) {
        handlers.set(type, value as object);
        target.addEventListener(type, callHandler); // A listener that is there already keeps its place.
      } else {
        handlers.delete(type);
        target.removeEventListener(type, callHandler);
      }
    },
  };
  Object.defineProperties(ReaderInterface.prototype, Object.getOwnPropertyDescriptors(holder));
}

const toNullableSignal = (value: unknown) => optional(toSignal)(value ?? undefined);
const toScanOptions = toDictionary({ signal: optional(toSignal) });
const toReadOnlyOptions = toDictionary({ signal: toNullableSignal });
const toWriteOptions = toDictionary({
  overwrite: (value) => value === undefined || Boolean(value),
  signal: toNullableSignal,
});

/** Takes the first steps of each operation. It returns a dependent signal, whose event the page cannot stop or fake. */
function begin(signal: AbortSignal | undefined): AbortSignal {
  if (top !== window) throw new DOMException("Only a top-level page can use NFC.", "InvalidStateError");
  signal?.throwIfAborted();
  const refusal = whyNotAllowed();
  if (refusal) throw new DOMException(refusal, "NotAllowedError");
  return AbortSignal.any(signal ? [signal] : []);
}

defineOperations(ReaderInterface.prototype, readerSlots, {
  scan: [0, ({ target }, options) => scan(target, begin(toScanOptions(options).signal))],
  write: [
    1,
    (_slots, message, options) => {
      const records = toMessageSource(message);
      const { overwrite, signal } = toWriteOptions(options);
      const abort = begin(signal);
      return changeTag({ op: "nfcWrite", data: encodeBytes(encodeMessage(createMessage(records))), overwrite }, abort);
    },
  ],
  makeReadOnly: [
    0,
    (_slots, options) =>
      changeTag({ op: "nfcMakeReadOnly" }, begin(toReadOnlyOptions(options).signal), CONFIRMATION_OPENS_MS),
  ],
});
