// One run of the host: what it reports, and the cards that are played here.

import { toHex } from "./check.ts";
import { Child } from "./child.ts";
import type { News } from "./messages.ts";
import { Problems } from "./problems.ts";
import type { CustomCard, Exchange } from "./types.ts";

export class Session {
  readonly child: Child;
  log = "";
  readonly #exchanges: Exchange[][] = []; // by reader
  readonly #cards: { card: CustomCard; awake?: Promise<unknown> }[] = [];
  readonly #refused = new Set<string>();
  readonly #problems = new Problems();
  #stopped: Promise<void> | undefined;

  constructor(binary: string | undefined) {
    this.child = new Child(binary, (news) => this.#take(news));
  }

  /** Returns the card's number, counting from 1. */
  adopt(card: CustomCard): number {
    return this.#cards.push({ card });
  }

  exchanges(reader: number): Exchange[] {
    this.#exchanges[reader] ??= [];
    return this.#exchanges[reader];
  }

  /** Resolves once all that has happened so far has been heard of here. */
  async catchUp(): Promise<void> {
    await (this.#stopped?.catch(() => {}) ?? this.child.ask({ op: "sync" }));
  }

  /** Only the first call rejects, so that a test can expect that, and still have a stop() in its cleanup. */
  stop(): Promise<void> {
    if (this.#stopped) return this.#stopped.catch(() => {});
    this.#stopped = this.child.stop().then((failure) => {
      if (failure) this.#problems.add(failure);
      const problem = this.#problems.take();
      if (problem) throw problem;
    });
    return this.#stopped;
  }

  #take(news: News): void {
    switch (news.event) {
      case "log":
        this.log += news.text;
        break;
      case "refused":
        this.#explainRefusal(news.text);
        break;
      case "mismatch":
        this.#problems.add(new Error(news.text));
        break;
      case "exchange": {
        const { command, response = "", error } = news;
        this.exchanges(news.reader).push({ command, response, ...(error && { error }) });
        break;
      }
      case "reset":
        this.#reset(news.card);
        break;
      case "transmit":
        void this.#transmit(news.card, news.command).then((response) => this.child.answer(news.id, response));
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
    held.awake = Promise.resolve(held.awake)
      .then(() => held.card.reset?.())
      .catch((cause) => this.#blame("reset()", cause));
  }

  async #transmit(number: number, command: string): Promise<string | undefined> {
    const held = this.#cards[number - 1];
    await held?.awake;
    try {
      return toHex("Its response", await held?.card.transmit(Uint8Array.from(Buffer.from(command, "hex"))));
    } catch (cause) {
      // Only the header, since the rest may be a PIN.
      this.#blame(`the command ${command.slice(0, 8)}${command.length > 8 ? "…" : ""}`, cause);
      return undefined;
    }
  }

  #blame(what: string, cause: unknown): void {
    const reason = (cause as Error | undefined)?.message ?? String(cause);
    this.#problems.add(new Error(`The test's card failed at ${what}: ${reason}`, { cause }));
  }
}
