// SmartCardConnection.startTransaction().

import { optional, toCallback, toDictionary, toSignal } from "./convert.ts";
import { toDisposition } from "./enums.ts";
import { invalidState } from "./errors.ts";
import { type ConnectionSlots, checkConnected, checkUsable, leaveTransaction } from "./slots.ts";

const toOptions = toDictionary({ signal: optional(toSignal) });

interface Ending {
  disposition: SmartCardDisposition;
  /** The reason is wrapped in an object, because a callback may throw undefined. */
  failure?: { reason: unknown };
}

export async function startTransaction(connection: ConnectionSlots, transaction: unknown, options: unknown) {
  const callback = toCallback(transaction);
  const { signal } = toOptions(options);
  const { context, readerName } = connection;
  checkUsable(connection);
  context.checkNoTransaction(readerName);
  await context.run({ op: "beginTransaction", connection: connection.id }, signal, () =>
    context.activeReaderTransactions.set(readerName, connection),
  );
  // If the link ends, reject at once, even while the callback is waiting for something else.
  await context.link.guard(runAndEnd(connection, callback));
}

async function runAndEnd(connection: ConnectionSlots, callback: () => unknown): Promise<void> {
  const ending: Ending = { disposition: "reset" };
  try {
    ending.disposition = toDisposition((await callback()) ?? "reset");
    if (connection.context.operationInProgress) {
      throw invalidState("The transaction's callback settled while an operation was still in progress.");
    }
  } catch (reason) {
    ending.failure = { reason };
  }
  await connection.context.whenIdle(() => end(connection, ending));
}

async function end(connection: ConnectionSlots, { disposition, failure }: Ending): Promise<void> {
  checkConnected(connection);
  try {
    await connection.context.run({ op: "endTransaction", connection: connection.id, disposition });
  } catch (reason) {
    failure ??= { reason };
  }
  leaveTransaction(connection);
  if (failure) throw failure.reason;
}
