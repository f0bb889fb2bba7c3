export interface Cacheable {
  /** Until when it may be used again, in milliseconds. */
  until: number;
  size: number;
}

/** Keeps answers until they expire or room is needed. Callers that come during a request share it. */
export class Cache<T extends Cacheable> {
  readonly #kept = new Map<string, T>(); // oldest first
  readonly #loading = new Map<string, Promise<T>>();
  #room: number;

  /** `room` is the limit on the sum of the answers' sizes. */
  constructor(room: number) {
    this.#room = room;
  }

  async get(key: string, now: Date, load: () => Promise<T>): Promise<T> {
    const kept = this.#kept.get(key);
    if (kept && now.getTime() < kept.until) return kept;
    const shared = this.#loading.get(key);
    if (shared) return shared;
    this.#drop(key);
    const loading = load();
    this.#loading.set(key, loading);
    try {
      const answer = await loading;
      if (now.getTime() < answer.until) this.#keep(key, answer);
      return answer;
    } finally {
      this.#loading.delete(key);
    }
  }

  #keep(key: string, answer: T): void {
    this.#kept.set(key, answer);
    this.#room -= answer.size;
    for (const oldest of this.#kept.keys()) {
      if (this.#room >= 0) break;
      this.#drop(oldest);
    }
  }

  #drop(key: string): void {
    this.#room += this.#kept.get(key)?.size ?? 0;
    this.#kept.delete(key);
  }
}
