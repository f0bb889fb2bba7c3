// One run of the host: the events that it reports, and the custom cards that the test implements.

import { toHex } from "./check.ts";
import { Child } from "./child.ts";
import type { HostEvent } from "./messages.ts";
import { Problems } from "./problems.ts";
import { Prompts } from "./prompts.ts";
import type { CustomCard, Exchange } from "./types.ts";

export class Session {
  readonly child: Child;
  readonly prompts: Prompts;
  log = "";
  readonly #exchanges: Exchange[][] = []; // by reader
  readonly #cards: { card: CustomCard; resetDone?: Promise<unknown> }[] = [];
  readonly #refused = new Set<string>();
  readonly #problems = new Problems();
  #stopped: Promise<void> | undefined;

  constructor(binary: string | undefined, port: number) {
    this.child = new Child(binary, port, (message) => this.#take(message));
    this.prompts = new Prompts(this.child, this.#problems);
  }

  /** Registers a custom card and returns its number, counting from 1. */
  addCard(card: CustomCard): number {
    return this.#cards.push({ card });
  }

  exchanges(reader: number): Exchange[] {
    this.#exchanges[reader] ??= [];
    return this.#exchanges[reader];
  }

  /** Resolves once every event that the host has sent so far has been handled. */
  async catchUp(): Promise<void> {
    await (this.#stopped?.catch(() => {}) ?? this.child.ask({ op: "sync" }));
  }

  /**
   * Stops the host. Only the first call can reject, so a test can expect the rejection and still call stop() again
   * in its cleanup.
   */
  stop(): Promise<void> {
    if (this.#stopped) return this.#stopped.catch(() => {});
    this.#stopped = this.child.stop().then((failure) => {
      if (failure) this.#problems.add(failure);
      const problem = this.#problems.take();
      if (problem) throw problem;
    });
    return this.#stopped;
  }

  #take(message: HostEvent): void {
    switch (message.event) {
      case "log":
        this.log += message.text;
        break;
      case "refused":
        this.#explainRefusal(message.text);
        break;
      case "mismatch":
        this.#problems.add(new Error(message.text));
        break;
      case "exchange": {
        const { command, response = "", error } = message;
        this.exchanges(message.reader).push({ command, response, ...(error && { error }) });
        break;
      }
      case "prompt":
        this.prompts.show(message.id, message.view);
        break;
      case "prompt-closed":
        this.prompts.close(message.id);
        break;
      case "reset":
        this.#reset(message.card);
        break;
      case "transmit":
        void this.#transmit(message.card, message.command).then((response) => this.child.answer(message.id, response));
    }
  }

  #explainRefusal(origin: string): void {
    if (this.#refused.has(origin)) return;
    this.#refused.add(origin);
    const reason = `refused ${origin}: the test has not allowed it; call host.allow("${origin}")`;
    this.log += `${reason}\n`;
    process.emitWarning(`cardbridge ${reason}`, { code: "CARDBRIDGE_REFUSED" });
  }

  #reset(number: number): void {
    const held = this.#cards[number - 1];
    if (!held) return;
    held.resetDone = Promise.resolve(held.resetDone)
      .then(() => held.card.reset?.())
      .catch((cause) => this.#reportCardError("reset()", cause));
  }

  async #transmit(number: number, command: string): Promise<string | undefined> {
    const held = this.#cards[number - 1];
    await held?.resetDone;
    try {
      return toHex("Its response", await held?.card.transmit(Uint8Array.from(Buffer.from(command, "hex"))));
    } catch (cause) {
      // The message has only the command's header, because the rest may be a PIN.
      this.#reportCardError(`the command ${command.slice(0, 8)}${command.length > 8 ? "…" : ""}`, cause);
      return undefined;
    }
  }

  #reportCardError(what: string, cause: unknown): void {
    const reason = (cause as Error | undefined)?.message ?? String(cause);
    this.#problems.add(new Error(`The test's card failed at ${what}: ${reason}`, { cause }));
  }
}
