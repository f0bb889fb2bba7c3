// Forwarding over one channel, from the hello until every card has been reset.

import { watchReaders } from "../apdu/readers.ts";
import { encodeBytes } from "../polyfill/wire.ts";
import { type Channel, listen, send } from "./channel.ts";
import { type Command, parse, remoteError, VERSION } from "./messages.ts";
import { ForwardedReader, failure } from "./reader.ts";

/** The remote machine pings every two seconds. */
const MAX_SILENCE_MS = 7000;
/** A channel may have yet to open, and its far end to start. */
const MAX_FIRST_SILENCE_MS = 30_000;
const MAX_QUEUED = 64;
/** Each APDU is a message, and no card takes this many in a second. */
const MAX_MESSAGES_A_SECOND = 10_000;

export interface ReaderView {
  state: SmartCardReaderStateOut;
  isForwarded: boolean;
  /** Whether a program on the remote machine is connected to it. */
  isInUse: boolean;
}

export interface SessionOptions {
  secret?: string | undefined;
  /** Says whether a reader is forwarded. Call `refresh()` when its answer changes. */
  include?: ((readerName: string) => boolean) | undefined;
  /** Called once the remote machine has admitted the page, and then at each change. */
  onChange?: ((readers: ReaderView[]) => void) | undefined;
}

const toText = (bytes: ArrayBuffer | undefined) => bytes && encodeBytes(new Uint8Array(bytes));

export class Session {
  readonly #channel: Channel;
  readonly #options: SessionOptions;
  readonly #ending = new AbortController();
  readonly #forwarded = new Map<string, ForwardedReader>();
  /** The resets of readers that are no longer forwarded. */
  readonly #stopping = new Set<Promise<void>>();
  #states: SmartCardReaderStateOut[] | undefined;
  #lastListed = "";
  #failure: { error: unknown } | undefined;
  #silence: ReturnType<typeof setTimeout> | undefined;
  #second = { began: 0, messages: 0 };
  #lastId = 0;
  #isAdmitted = false;

  constructor(channel: Channel, options: SessionOptions) {
    this.#channel = channel;
    this.#options = options;
  }

  /** Resolves when the channel closes or `end()` is called, and rejects on a failure. Either way the cards are reset first. */
  async run(): Promise<void> {
    const { signal } = this.#ending;
    if (signal.aborted) return;
    const ended = new Promise((done) => signal.addEventListener("abort", done));
    globalThis.addEventListener?.("pagehide", () => this.end(), { signal });
    this.#expectMessageWithin(MAX_FIRST_SILENCE_MS);
    const windows = /\bWindows\b/.test(navigator.userAgent);
    const open = () => this.#send({ op: "hello", version: VERSION, secret: this.#options.secret, windows });
    listen(this.#channel, { open, message: (data) => this.#receive(data), close: () => this.end() }, signal);
    // A channel that has closed already is no cause for a prompt.
    if (!signal.aborted) this.#watch().catch((error) => this.#fail(error));
    await ended;
    await Promise.all(this.#stopping);
    if (this.#failure) throw this.#failure.error;
  }

  end(): void {
    if (this.#ending.signal.aborted) return;
    // The channel may stay open, so the remote machine is told that the readers have gone.
    if (this.#isAdmitted) this.#send({ op: "readers", readers: [] }, () => {});
    this.#ending.abort();
    clearTimeout(this.#silence);
    for (const name of this.#forwarded.keys()) this.#stop(name);
  }

  /** Tells the remote machine which readers it has now, and what is in them. */
  refresh(): void {
    if (!this.#isAdmitted || !this.#states || this.#ending.signal.aborted) return;
    const included = this.#states.filter(({ readerName }) => this.#options.include?.(readerName) ?? true);
    const names = included.map(({ readerName }) => readerName);
    for (const name of this.#forwarded.keys()) if (!names.includes(name)) this.#stop(name);
    for (const name of names) if (!this.#forwarded.has(name)) this.#forwarded.set(name, new ForwardedReader(name));
    const readers = included.map(({ readerName, eventState, eventCount, answerToReset }) => ({
      name: readerName,
      present: eventState.present,
      count: eventCount,
      atr: eventState.mute ? undefined : toText(answerToReset),
    }));
    // Other programs' comings and goings change a reader's state too, and are none of the remote machine's business.
    const listed = JSON.stringify(readers);
    if (listed !== this.#lastListed) this.#send({ op: "readers", readers });
    this.#lastListed = listed;
    this.#show();
  }

  #show(): void {
    if (this.#ending.signal.aborted) return;
    this.#options.onChange?.(
      (this.#states ?? []).map((state) => {
        const reader = this.#forwarded.get(state.readerName);
        return { state, isForwarded: reader !== undefined, isInUse: reader?.isConnected ?? false };
      }),
    );
  }

  #stop(name: string): void {
    const stopped = this.#forwarded.get(name)?.stop() ?? Promise.resolve();
    this.#forwarded.delete(name);
    this.#stopping.add(stopped);
    stopped.then(() => this.#stopping.delete(stopped));
  }

  #fail(error: unknown): void {
    if (!this.#ending.signal.aborted) this.#failure = { error };
    this.end();
  }

  #send(message: object, onFailure = (error: unknown) => this.#fail(error)): void {
    try {
      if (!this.#ending.signal.aborted) send(this.#channel, message);
    } catch (error) {
      onFailure(error);
    }
  }

  /** A timer that is set from a message is not one of those that browsers hold back for a minute in a background tab. */
  #expectMessageWithin(milliseconds: number): void {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#fail(remoteError("silent")), milliseconds);
  }

  /** The hello does not wait for this, since the user may take long over the prompt. */
  async #watch(): Promise<void> {
    const context = await navigator.smartCard.establishContext();
    for await (const states of watchReaders(context, this.#ending.signal, { byCount: true })) {
      this.#states = states;
      this.refresh();
    }
  }

  #countMessage(): void {
    const now = performance.now();
    if (now - this.#second.began >= 1000) this.#second = { began: now, messages: 0 };
    if (++this.#second.messages > MAX_MESSAGES_A_SECOND) throw remoteError("too-fast");
  }

  #receive(data: unknown): void {
    this.#expectMessageWithin(MAX_SILENCE_MS);
    try {
      this.#countMessage();
      const message = parse(data);
      if (message?.op === "refused") throw remoteError(message.reason);
      if (message?.op === "ping") this.#send({ op: "pong" });
      if (message?.op === "hello") {
        if (message.version !== VERSION) throw remoteError("version-mismatch");
        this.#isAdmitted = true;
        this.refresh();
      }
      if (message?.op === "request") this.#accept(message.id, message.reader, message.command);
    } catch (error) {
      this.#fail(error);
    }
  }

  #accept(id: number, name: string, command: Command): void {
    // Rising ids keep a message that the channel has repeated from reaching the card.
    if (id <= this.#lastId) throw remoteError("bad-message");
    this.#lastId = id;
    const reader = this.#forwarded.get(name);
    if (reader && reader.queued >= MAX_QUEUED) throw remoteError("too-fast");
    (reader?.run(command) ?? Promise.reject(failure("unknown-reader")))
      .then(
        ({ protocol, data }) => ({ protocol, data: toText(data) }),
        // An error's message is left out, because it may say more of this machine than the user has chosen to.
        (error: Partial<SmartCardError>) => ({ error: error.responseCode ?? error.name ?? "UnknownError" }),
      )
      .then((outcome) => {
        this.#send({ op: "reply", id, ...outcome });
        if (command.op === "connect" || command.op === "disconnect") this.#show();
      });
  }
}
