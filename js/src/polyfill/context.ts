// SmartCardContext.

import { connectionInterface } from "./connection.ts";
import { optional, toDictionary, toDouble, toSequence, toSignal, toText } from "./convert.ts";
import { toAccessMode, toProtocol } from "./enums.ts";
import { defineInterface } from "./interface.ts";
import type { ContextSlots } from "./slots.ts";
import { fromWireState, toWireState } from "./states.ts";

const toWaitOptions = toDictionary({ signal: optional(toSignal), timeout: optional(toDouble) });
// resetOnClose is not in the specification. With it, the program resets the card when the page goes, however it goes.
const toConnectOptions = toDictionary({
  preferredProtocols: optional(toSequence(toProtocol)),
  resetOnClose: optional(Boolean),
});

async function listReaders(context: ContextSlots): Promise<string[]> {
  context.checkIdle();
  return (await context.run({ op: "listReaders", context: context.id })).readers ?? [];
}

async function getStatusChange(
  context: ContextSlots,
  readerStates: unknown,
  options: unknown,
): Promise<SmartCardReaderStateOut[]> {
  const states = toSequence(toWireState)(readerStates);
  const { signal, timeout } = toWaitOptions(options);
  context.checkIdle();
  const reply = await context.run({ op: "getStatusChange", context: context.id, states, timeout }, signal);
  return (reply.states ?? []).map(fromWireState);
}

async function connect(
  context: ContextSlots,
  readerName: unknown,
  accessMode: unknown,
  options: unknown,
): Promise<SmartCardConnectResult> {
  const reader = toText(readerName);
  const mode = toAccessMode(accessMode);
  const { preferredProtocols: protocols, resetOnClose } = toConnectOptions(options);
  context.checkIdle();
  context.checkNoTransaction(reader);
  const reply = await context.run({ op: "connect", context: context.id, reader, mode, protocols, resetOnClose });
  const activeProtocol = reply.protocol;
  const connection = connectionInterface.wrap({ context, readerName: reader, activeProtocol, id: reply.connection });
  return activeProtocol ? { activeProtocol, connection } : { connection };
}

export const contextInterface = defineInterface<ContextSlots, SmartCardContext>("SmartCardContext", {
  connect: [2, connect],
  getStatusChange: [1, getStatusChange],
  listReaders: [0, listReaders],
});
