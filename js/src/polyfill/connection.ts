// SmartCardConnection.

import { optional, toBufferSource, toDictionary, toEnforcedUnsignedLong } from "./convert.ts";
import { toDisposition, toProtocol } from "./enums.ts";
import { invalidState } from "./errors.ts";
import { defineInterface } from "./interface.ts";
import { type ConnectionSlots, checkUsable, leaveTransaction } from "./slots.ts";
import { startTransaction } from "./transaction.ts";
import { decodeBytes, encodeBytes, type Reply, type Request } from "./wire.ts";

const toTransmitOptions = toDictionary({ protocol: optional(toProtocol) });

/** Encodes the bytes for the wire. This also serves as the copy that the specification requires a call to take. */
function encodeAttached(bytes: Uint8Array | undefined): string {
  if (!bytes) throw new TypeError("The buffer is detached.");
  return encodeBytes(bytes);
}

const run = (connection: ConnectionSlots, request: Request, onSuccess?: () => void): Promise<Reply> =>
  connection.context.run({ ...request, connection: connection.id }, undefined, onSuccess);

async function disconnect(connection: ConnectionSlots, value: unknown = "leave"): Promise<void> {
  const disposition = toDisposition(value);
  checkUsable(connection);
  await run(connection, { op: "disconnect", disposition }, () => {
    connection.id = undefined;
    leaveTransaction(connection);
  });
}

async function transmit(connection: ConnectionSlots, sendBuffer: unknown, options: unknown): Promise<ArrayBuffer> {
  const bytes = toBufferSource(sendBuffer);
  const protocol =
    (options === undefined ? undefined : toTransmitOptions(options).protocol) ?? connection.activeProtocol;
  checkUsable(connection);
  const data = encodeAttached(bytes());
  if (!protocol) throw invalidState("The connection has no active protocol; name one in the options.");
  const request = { op: "transmit", protocol, data, connection: connection.id };
  return decodeBytes((await connection.context.run(request)).data);
}

async function status(connection: ConnectionSlots): Promise<SmartCardConnectionStatus> {
  checkUsable(connection);
  const { data, reader, state } = await run(connection, { op: "status" });
  return { answerToReset: decodeBytes(data), readerName: reader, state };
}

async function control(connection: ConnectionSlots, controlCode: unknown, input: unknown): Promise<ArrayBuffer> {
  const code = toEnforcedUnsignedLong(controlCode);
  const bytes = toBufferSource(input)();
  checkUsable(connection);
  return decodeBytes((await run(connection, { op: "control", code, data: bytes && encodeBytes(bytes) })).data);
}

async function getAttribute(connection: ConnectionSlots, tag: unknown): Promise<ArrayBuffer> {
  const code = toEnforcedUnsignedLong(tag);
  checkUsable(connection);
  return decodeBytes((await run(connection, { op: "getAttribute", code })).data);
}

async function setAttribute(connection: ConnectionSlots, tag: unknown, value: unknown): Promise<void> {
  const code = toEnforcedUnsignedLong(tag);
  const bytes = toBufferSource(value)();
  checkUsable(connection);
  await run(connection, { op: "setAttribute", code, data: encodeAttached(bytes) });
}

export const connectionInterface = defineInterface<ConnectionSlots, SmartCardConnection>("SmartCardConnection", {
  control: [2, control],
  disconnect: [0, disconnect],
  getAttribute: [1, getAttribute],
  setAttribute: [2, setAttribute],
  startTransaction: [1, startTransaction],
  status: [0, status],
  transmit: [1, transmit],
});
