// Forwarding that outlasts its link: it connects again by itself until the user stops it.

import type { RemoteError } from "../remote/messages.ts";
import { type ReaderView, Session } from "../remote/session.ts";

const [FIRST_RETRY_MS, LAST_RETRY_MS] = [250, 5000];

/** Only the user or an update can mend any other failure. Trying again after a refusal would open another prompt. */
function mayPass(error: unknown): boolean {
  const { reason, responseCode } = Object(error) as Partial<RemoteError & SmartCardError>;
  return reason === "silent" || reason === "busy" || responseCode === "no-service";
}

export interface Listeners {
  include(readerName: string): boolean;
  onReaders(readers: ReaderView[]): void;
  /** The link has ended, with that error or with none, and will be made again. */
  onRetry(error: unknown): void;
}

export class Forwarding {
  readonly #stopping = new AbortController();
  #session: Session | undefined;

  /** Resolves after `stop()`, once the cards have been reset. */
  async run(secret: string, { include, onReaders, onRetry }: Listeners): Promise<void> {
    const { signal } = this.#stopping;
    let delay = FIRST_RETRY_MS;
    const onChange = (readers: ReaderView[]) => {
      delay = FIRST_RETRY_MS;
      onReaders(readers);
    };
    while (!signal.aborted) {
      const socket = new WebSocket(new URL("link", location.href).href.replace("http", "ws"));
      this.#session = new Session(socket, { secret, include, onChange });
      const failure = await this.#session.run().catch((error: unknown) => error);
      socket.close();
      if (failure && !mayPass(failure)) throw failure;
      if (signal.aborted) return;
      onRetry(failure);
      const pause = AbortSignal.any([signal, AbortSignal.timeout(delay)]);
      await new Promise((go) => pause.addEventListener("abort", go));
      delay = Math.min(2 * delay, LAST_RETRY_MS);
    }
  }

  /** Call this when `include` has another answer. */
  refresh(): void {
    this.#session?.refresh();
  }

  stop(): void {
    this.#stopping.abort();
    this.#session?.end();
  }
}
