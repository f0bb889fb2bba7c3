// NDEFRecord, NDEFMessage and NDEFReadingEvent.

import { required, toDictionary, toText } from "../polyfill/convert.ts";
import { defineAttribute, nameInterface } from "../polyfill/interface.ts";
import { decodeMessage } from "./codec.ts";
import { type Content, canNest } from "./content.ts";
import { createMessage, createRecord, toMessageInit, toRecordInit } from "./create.ts";

const recordSlots = new WeakMap<object, { content: Content; nested?: object[] | null }>();
const messageRecords = new WeakMap<object, readonly object[]>();
const eventSlots = new WeakMap<object, { serialNumber: string; message: object }>();

function wrapRecord(content: Content): object {
  const record = Object.create(RecordInterface.prototype);
  recordSlots.set(record, { content });
  return record;
}

export class RecordInterface {
  constructor(init: unknown) {
    recordSlots.set(this, { content: createRecord(toRecordInit(init)) });
  }

  toRecords(): object[] | null {
    const slots = recordSlots.get(this);
    if (!slots) throw new TypeError("Illegal invocation");
    const { recordType, nested, wasRead, data } = slots.content;
    if (!canNest(recordType)) {
      throw new DOMException("Only smart posters, and external and local types, hold records.", "NotSupportedError");
    }
    // A tag's nested messages are parsed one level at a time, so no depth of nesting can exhaust the stack.
    slots.nested ??= (wasRead ? decodeMessage(data) : nested)?.map(wrapRecord) ?? null;
    return slots.nested && [...slots.nested];
  }
}
nameInterface(RecordInterface, "NDEFRecord");
Object.defineProperty(RecordInterface.prototype, "toRecords", { enumerable: true });
for (const name of ["recordType", "mediaType", "id", "encoding", "lang"] as const) {
  defineAttribute(RecordInterface.prototype, name, (record) => recordSlots.get(record as object)?.content[name]);
}
defineAttribute(RecordInterface.prototype, "data", (record) => {
  const content = recordSlots.get(record as object)?.content;
  // Pages read `data.buffer`, so the view must cover the whole of a buffer of its own.
  return content && (content.recordType === "empty" ? null : new DataView(content.data.slice().buffer));
});

function fillMessage(message: object, contents: Content[]): object {
  messageRecords.set(message, Object.freeze(contents.map(wrapRecord)));
  return message;
}

export class MessageInterface {
  constructor(init: unknown) {
    fillMessage(this, createMessage(toMessageInit(init)));
  }
}
nameInterface(MessageInterface, "NDEFMessage");
defineAttribute(MessageInterface.prototype, "records", (message) => messageRecords.get(message as object));

const wrapMessage = (contents: Content[]): object => fillMessage(Object.create(MessageInterface.prototype), contents);

const toEventInit = toDictionary({ bubbles: Boolean, cancelable: Boolean, composed: Boolean });

const toReadingInit = toDictionary({
  message: required("message", toMessageInit),
  serialNumber: (value) => toText(value ?? ""),
});

export class ReadingEventInterface extends Event {
  constructor(type: unknown, init: unknown) {
    super(toText(type), toEventInit(init));
    const { message, serialNumber } = toReadingInit(init);
    eventSlots.set(this, { serialNumber, message: wrapMessage(createMessage(message)) });
  }
}
nameInterface(ReadingEventInterface, "NDEFReadingEvent");
for (const name of ["serialNumber", "message"] as const) {
  defineAttribute(ReadingEventInterface.prototype, name, (event) => eventSlots.get(event as object)?.[name]);
}

/** Makes the event for a tag. The constructor cannot, because a tag's message may have no records. */
export function readingEvent(serialNumber: string, contents: Content[]): Event {
  const event: Event = Reflect.construct(Event, ["reading"], ReadingEventInterface);
  eventSlots.set(event, { serialNumber, message: wrapMessage(contents) });
  return event;
}
