// One connection to the host. It matches replies to requests, and fails all pending requests when it ends.

import { toException } from "./errors.ts";
import {
  type Channel,
  type Failure,
  MAX_MESSAGE_BYTES,
  noService,
  PROTOCOL_VERSION,
  type Reply,
  type Request,
  type Route,
} from "./wire.ts";

type Outcome = Partial<Reply>;

/** The id used for messages that have none: the reply to the hello, and a fatal error. */
const HELLO = 0;

const TOO_LONG: Failure = {
  code: "SCARD_E_INSUFFICIENT_BUFFER",
  message: "The request is too long. A command may have 65,548 bytes, and a whole request 256 KiB.",
};

/** UTF-8 takes at most three bytes for each code unit, so most messages need no measuring. */
const isTooLong = (message: string): boolean =>
  message.length * 3 > MAX_MESSAGE_BYTES && new TextEncoder().encode(message).length > MAX_MESSAGE_BYTES;

/** A link never reconnects and never resends, because a command may already have reached the card. */
export class Link {
  /** Why the link has ended. */
  failure: Failure | undefined;
  /** Settles when the host has answered the hello, or the link has ended. */
  readonly greeted: Promise<unknown>;
  readonly #channel: Channel;
  readonly #pending = new Map<number, (outcome: Outcome) => void>();
  #lastId = 0;

  constructor(route: Route) {
    this.greeted = new Promise((settle) => this.#pending.set(HELLO, settle));
    this.#channel = route(
      (message) => this.#receive(message),
      (why) => this.close(why),
    );
    this.#send({ op: "hello", version: PROTOCOL_VERSION });
  }

  /**
   * Sends a request. It rejects with the host's error, or with the signal's reason if the signal cancelled it.
   * `onFailure` gets a reply that has an error, since that may have other members too.
   */
  async call(request: Request, signal?: AbortSignal, onFailure?: (reply: object) => void): Promise<Reply> {
    const id = ++this.#lastId;
    const message = `{"id":${id},${JSON.stringify(request).slice(1)}`;
    if (this.failure) throw toException(this.failure);
    if (isTooLong(message)) throw toException(TOO_LONG);
    // Listen on a dependent signal, because the page's own listeners cannot stop or fake its event.
    const abort = signal && AbortSignal.any([signal]);
    if (abort) abort.onabort = () => this.#send({ op: "cancel", target: id });
    const outcome = await new Promise<Outcome>((resolve) => {
      this.#pending.set(id, resolve);
      this.#channel.send(message);
    });
    if (abort) abort.onabort = null;
    if (outcome.error?.code === "SCARD_E_CANCELLED" && abort?.aborted) throw abort.reason;
    if (!outcome.error) return outcome as Reply;
    onFailure?.(outcome);
    throw toException(outcome.error);
  }

  /** Settles as `work` does, but rejects at once if the link ends first. */
  guard<T>(work: Promise<T>): Promise<T> {
    const id = ++this.#lastId;
    return new Promise<T>((resolve, reject) => {
      const fail = () => this.failure && reject(toException(this.failure));
      this.#pending.set(id, fail);
      work.then(resolve, reject).then(() => this.#pending.delete(id));
      fail();
    });
  }

  close(error: Failure): void {
    if (this.failure) return;
    this.failure = error;
    this.#channel.close();
    for (const settle of this.#pending.values()) settle({ error });
    this.#pending.clear();
  }

  #send(request: Request): void {
    if (!this.failure) this.#channel.send(JSON.stringify(request));
  }

  #receive(message: string): void {
    try {
      const outcome: Outcome = JSON.parse(message);
      const { id = HELLO, error } = outcome;
      if (id === HELLO && error) this.close(error);
      this.#pending.get(id)?.(outcome);
      this.#pending.delete(id);
    } catch {
      this.close(noService("Another program answers on cardbridge's port."));
    }
  }
}
