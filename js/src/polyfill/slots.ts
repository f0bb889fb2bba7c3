// The specification's internal slots, and its rules for when an operation may start.

import { invalidState } from "./errors.ts";
import type { Link } from "./link.ts";
import type { Reply, Request } from "./wire.ts";

export interface ConnectionSlots {
  readonly context: ContextSlots;
  readonly readerName: string;
  readonly activeProtocol: SmartCardProtocol | undefined;
  /** Undefined once disconnected. */
  id: string | undefined;
}

export class ContextSlots {
  operationInProgress = false;
  readonly activeReaderTransactions = new Map<string, ConnectionSlots>();
  /** Ends the transactions whose callbacks have settled. These run before the page can start anything else. */
  readonly #settled: (() => void)[] = [];

  constructor(
    readonly link: Link,
    readonly id: string,
  ) {}

  checkIdle(): void {
    if (this.operationInProgress) throw invalidState("An operation is already in progress in this context.");
  }

  /** Throws if this context holds a transaction on the reader, because the call would wait for it forever. */
  checkNoTransaction(readerName: string, except?: ConnectionSlots): void {
    const holder = this.activeReaderTransactions.get(readerName);
    if (holder && holder !== except) throw invalidState("This context already holds a transaction on that reader.");
  }

  /** Runs one operation. `onSuccess` is called before any settled transaction is ended. */
  async run(request: Request, signal?: AbortSignal, onSuccess?: () => void): Promise<Reply> {
    signal?.throwIfAborted();
    this.operationInProgress = true;
    try {
      const reply = await this.link.call(request, signal);
      onSuccess?.();
      return reply;
    } finally {
      this.operationInProgress = false;
      while (!this.operationInProgress && this.#settled.length > 0) this.#settled.shift()?.();
    }
  }

  /** Calls `start` now or, if an operation is in progress, as soon as that is over. */
  whenIdle<T>(start: () => Promise<T>): Promise<T> {
    return this.operationInProgress ? new Promise((resolve) => this.#settled.push(() => resolve(start()))) : start();
  }
}

export function checkUsable(connection: ConnectionSlots): void {
  connection.context.checkIdle();
  connection.context.checkNoTransaction(connection.readerName, connection);
  checkConnected(connection);
}

export function checkConnected(connection: ConnectionSlots): void {
  if (!connection.id) throw invalidState("The connection is closed.");
}

export function leaveTransaction(connection: ConnectionSlots): void {
  const transactions = connection.context.activeReaderTransactions;
  if (transactions.get(connection.readerName) === connection) transactions.delete(connection.readerName);
}
