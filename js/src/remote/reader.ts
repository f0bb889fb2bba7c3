// One forwarded reader: its connection, on which the remote machine's commands are carried out in order.

import type { Command } from "./messages.ts";

export interface Result {
  protocol?: SmartCardProtocol | undefined;
  data?: ArrayBuffer | undefined;
}

/** An error that the remote machine gets as this response code. */
export const failure = (responseCode: SmartCardResponseCode): Error => Object.assign(new Error(), { responseCode });

/** Our program resets the card when a page that asked for it goes, even in a crash. Others ignore the member. */
const RESET_ON_CLOSE = { resetOnClose: true };

export class ForwardedReader {
  /** How many commands have yet to finish. */
  queued = 0;
  readonly #name: string;
  readonly #stopping = new AbortController();
  #last: Promise<unknown> = Promise.resolve();
  #context: SmartCardContext | undefined;
  #connection: SmartCardConnection | undefined;
  #endTransaction: ((disposition: SmartCardDisposition) => Promise<void>) | undefined;
  /** The reader's event count at the last connection. */
  #count = 0;
  /** The event count of a card that may hold the remote machine's state, such as a verified PIN. */
  #used: number | undefined;

  constructor(name: string) {
    this.#name = name;
  }

  get isConnected(): boolean {
    return this.#connection !== undefined;
  }

  /** Carries the command out once, after all earlier ones. */
  run(command: Command): Promise<Result> {
    this.queued++;
    const result = this.#last.then(() => this.#carryOut(command)).finally(() => this.queued--);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Drops the commands that are waiting, and resets the card if the remote machine has used it. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    const released = this.#release();
    // A connect() cannot be aborted, and may wait for a prompt or for another program. Only a reset is worth that wait.
    if (this.#used !== undefined || this.queued === 0) await released;
  }

  async #release(): Promise<void> {
    // A page that is closing gets no later turn, so the reset is not put off if nothing is in its way.
    if (this.queued > 0) await this.#last;
    const used = this.#used;
    if (this.#connection) await this.#disconnect(used === this.#count ? "reset" : "leave").catch(() => {});
    try {
      if (used === undefined || this.#used === undefined) return;
      const { eventCount, eventState } = await this.#state();
      if (eventCount !== used || !eventState.present) return;
      await this.#connect("shared", ["t0", "t1"], used);
      await this.#disconnect("reset");
    } catch {
      // The card has gone, or another program has it to itself.
    }
  }

  async #carryOut(command: Command): Promise<Result> {
    if (this.#stopping.signal.aborted) throw failure("reader-unavailable");
    if (command.op === "unknown") throw failure("unsupported-feature");
    if (command.op === "connect") return this.#connect(command.mode, command.protocols, command.count);
    const connection = this.#connection;
    if (!connection) throw failure("not-ready");
    switch (command.op) {
      case "disconnect":
        await this.#disconnect(command.disposition);
        return command.disposition === "reset" ? { data: (await this.#state()).answerToReset } : {};
      case "begin":
        await this.#begin(connection);
        return {};
      case "end":
        await this.#endTransaction?.("leave");
        return {};
      case "status":
        await connection.status();
        return {};
      case "getAttribute":
        return { data: await connection.getAttribute(command.code) };
      case "transmit":
        this.#used = this.#count;
        return { data: await connection.transmit(command.data) };
      case "control":
        // A PIN pad turns data into a command to the card.
        if (command.data.byteLength > 0) this.#used = this.#count;
        return { data: await connection.control(command.code, command.data) };
      case "setAttribute":
        await connection.setAttribute(command.code, command.data);
        return {};
    }
  }

  /** A context takes one call at a time, so each reader has its own. */
  async #ownContext(): Promise<SmartCardContext> {
    this.#context ??= await navigator.smartCard.establishContext();
    return this.#context;
  }

  async #state(): Promise<SmartCardReaderStateOut> {
    const context = await this.#ownContext();
    const [state] = await context.getStatusChange([{ readerName: this.#name, currentState: { unaware: true } }]);
    if (!state) throw failure("unknown-reader");
    return state;
  }

  async #connect(mode: SmartCardAccessMode, preferredProtocols: SmartCardProtocol[], count: number): Promise<Result> {
    if (this.#connection) await this.#disconnect("leave").catch(() => {});
    const context = await this.#ownContext();
    const options = { preferredProtocols, ...RESET_ON_CLOSE };
    const { connection, activeProtocol } = await context.connect(this.#name, mode, options);
    try {
      // What was meant for one card must not reach the next, of which the remote machine has yet to hear.
      if ((await this.#state()).eventCount !== count) throw failure("removed-card");
    } catch (error) {
      await connection.disconnect("leave").catch(() => {});
      throw error;
    }
    [this.#connection, this.#count] = [connection, count];
    return { protocol: activeProtocol };
  }

  async #disconnect(disposition: SmartCardDisposition): Promise<void> {
    const [connection, end] = [this.#connection, this.#endTransaction];
    this.#connection = undefined;
    // In a transaction the reset comes first, so that no other program finds the card unlocked.
    if (end) await end(disposition).finally(() => connection?.disconnect("leave"));
    else await connection?.disconnect(disposition);
    if (disposition !== "leave") this.#used = undefined;
  }

  /** The API's transaction lasts as long as its callback, which here waits for the remote machine. */
  #begin(connection: SmartCardConnection): Promise<void> {
    if (this.#endTransaction) return Promise.resolve();
    return new Promise((began, failed) => {
      const hold = () =>
        new Promise<SmartCardDisposition>((release) => {
          this.#endTransaction = (disposition) => {
            this.#endTransaction = undefined;
            release(disposition);
            return transaction;
          };
          began();
        });
      const transaction = connection.startTransaction(hold, { signal: this.#stopping.signal });
      transaction.catch(failed);
    });
  }
}
