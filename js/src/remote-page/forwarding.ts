// Forwarding that outlasts its link: it connects again by itself until the user stops it.

import type { RemoteError } from "../remote/messages.ts";
import { type ReaderView, Session } from "../remote/session.ts";

const [FIRST_RETRY_MS, LAST_RETRY_MS] = [250, 5000];
const MAX_OPENING_MS = 10_000;

/** The remote machine answers requests, but no WebSocket gets through to it. */
export class NoWebSocket extends Error {}

/** Only the user or an update can mend any other failure. Trying again after a refusal would open another prompt. */
function mayPass(error: unknown): boolean {
  const { reason, responseCode } = Object(error) as Partial<RemoteError & SmartCardError>;
  return error instanceof NoWebSocket || reason === "silent" || reason === "busy" || responseCode === "no-service";
}

const aborted = (signal: AbortSignal): Promise<unknown> =>
  new Promise((done) => (signal.aborted ? done(undefined) : signal.addEventListener("abort", done)));

/** Returns the remote machine's `user@host`, or nothing if it cannot be reached. A proxy may redirect to its login. */
export const machineName = (signal?: AbortSignal): Promise<string | undefined> =>
  fetch("machine", { redirect: "error", signal: signal ?? null })
    .then((response) => (response.ok ? response.text() : undefined))
    .catch(() => undefined);

export interface Listeners {
  /** Resolves once this page may use the readers. */
  prepare(): Promise<void>;
  include(readerName: string): boolean;
  onReaders(readers: ReaderView[]): void;
  /** The link has ended, with that error or with none, and will be made again. */
  onRetry(error: unknown): void;
}

export class Forwarding {
  readonly #stopping = new AbortController();
  #session: Session | undefined;
  #failedSockets = 0;

  /** Resolves after `stop()`, once the cards have been reset. */
  run(secret: string, listeners: Listeners): Promise<void> {
    // Chromium does not freeze a background tab that holds a lock.
    return navigator.locks.request("cardbridge:remote", { mode: "shared" }, () => this.#repeat(secret, listeners));
  }

  /** Call this when `include` has another answer. */
  refresh(): void {
    this.#session?.refresh();
  }

  stop(): void {
    this.#stopping.abort();
    this.#session?.end();
  }

  async #repeat(secret: string, { prepare, include, onReaders, onRetry }: Listeners): Promise<void> {
    const { signal } = this.#stopping;
    const stopped = aborted(signal);
    let delay = FIRST_RETRY_MS;
    const onChange = (readers: ReaderView[]) => {
      delay = FIRST_RETRY_MS;
      onReaders(readers);
    };
    while (!signal.aborted) {
      let socket: WebSocket | undefined;
      let failure: unknown;
      try {
        // Consent comes first, so that a page that has no readers to give never takes the remote machine's one place.
        await Promise.race([prepare(), stopped]);
        socket = await this.#open();
        this.#session = socket && new Session(socket, { secret, include, onChange });
        if (!signal.aborted) await this.#session?.run();
      } catch (error) {
        if (!mayPass(error)) throw error;
        failure = error;
      } finally {
        socket?.close();
      }
      if (signal.aborted) return;
      onRetry(failure);
      await Promise.race([new Promise((go) => setTimeout(go, delay)), stopped]);
      delay = Math.min(2 * delay, LAST_RETRY_MS);
    }
  }

  /**
   * Returns nothing if the remote machine cannot be reached. A request comes first, because a WebSocket does not say
   * why it failed, and because Firefox holds the next one back for up to a minute after several have failed.
   */
  async #open(): Promise<WebSocket | undefined> {
    const giveUp = new AbortController();
    const timer = setTimeout(() => giveUp.abort(), MAX_OPENING_MS);
    this.#stopping.signal.addEventListener("abort", () => giveUp.abort(), { signal: giveUp.signal });
    try {
      if (this.#stopping.signal.aborted || (await machineName(giveUp.signal)) === undefined) return undefined;
      const socket = new WebSocket(new URL("link", location.href).href.replace("http", "ws"));
      const settled = new Promise((done) => {
        socket.onopen = done;
        socket.onerror = done;
      });
      await Promise.race([settled, aborted(giveUp.signal)]);
      this.#failedSockets = socket.readyState === WebSocket.OPEN ? 0 : this.#failedSockets + 1;
      if (this.#failedSockets === 0) return socket;
      socket.close();
      // One failure may be the link dropping just after the request.
      if (this.#failedSockets > 1) throw new NoWebSocket();
      return undefined;
    } finally {
      clearTimeout(timer);
      giveUp.abort();
    }
  }
}
