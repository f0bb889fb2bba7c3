// The fault test's page. Each worker awaits one call after another, so a promise that never settles stops it.

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const complaints = [];
const workers = [];
let stopping = false;

addEventListener("unhandledrejection", ({ reason }) => complaints.push(`unhandled: ${reason}`));

/** No injected fault explains these errors. They mean a lost grant, a leaking counter or a bug in this script. */
const isInexcusable = (error) =>
  !(error instanceof DOMException) || error.name === "NotAllowedError" || error.responseCode === "server-too-busy";

class Worker {
  #context;
  #job = 0;

  constructor(name, seed, readers) {
    Object.assign(this, { name, seed, readers });
    this.done = this.#run();
  }

  #below(limit) {
    this.seed = (Math.imul(this.seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.seed / 2 ** 32) * limit);
  }

  #call(target, method, ...parameters) {
    this.lastCall = method;
    return target[method](...parameters);
  }

  async #run() {
    while (!stopping) {
      try {
        this.#context ??= await this.#call(navigator.smartCard, "establishContext");
        await this.#work(this.#below(this.readers.length));
      } catch (error) {
        if (isInexcusable(error)) complaints.push(`${this.name}, ${this.lastCall}: ${error}`);
        if (error.responseCode === "no-service" || error.name === "InvalidStateError") {
          this.#context = undefined;
          await pause(100);
          globalThis.gc(); // collecting the old context releases it
        }
      }
      await pause(this.#below(30));
    }
    this.lastCall = undefined;
  }

  async #work(at) {
    const readerName = this.readers[at];
    const watch = (currentState, options) =>
      this.#call(this.#context, "getStatusChange", [{ readerName, currentState }], options);
    const impatient = () => ({ signal: AbortSignal.timeout(this.#below(20)) });
    if (this.#below(10) === 0) await watch({ present: true }, impatient());
    await watch({ empty: true }); // no timeout, so that a lost event stops the worker and fails the test
    const mode = this.#below(20) === 0 ? "exclusive" : "shared";
    const { connection } = await this.#call(this.#context, "connect", readerName, mode, { preferredProtocols: ["t1"] });
    const job = `${this.name} ${this.#job++} ${at}`;
    try {
      if (this.#below(10) < 3) return await this.#send(connection, `${job} 0 0`);
      const steps = 2 + this.#below(3);
      const transaction = async () => {
        for (let step = 0; step < steps; step++) await this.#send(connection, `${job} ${step} ${steps}`);
        this.lastCall = "the end of startTransaction";
        return this.#disposition();
      };
      await this.#call(connection, "startTransaction", transaction, this.#below(5) === 0 ? impatient() : {});
    } finally {
      await this.#call(connection, "disconnect", this.#disposition());
    }
  }

  #disposition() {
    return ["reset", "unpower"][this.#below(60)] ?? "leave";
  }

  async #send(connection, tag) {
    const data = new TextEncoder().encode(tag);
    const command = Uint8Array.of(0x80, 0xee, 0, 0, data.length, ...data);
    const answer = new Uint8Array(await this.#call(connection, "transmit", command)).toHex();
    if (answer === "") throw new DOMException("pcscd's vpcd driver answers so when the card goes");
    if (answer !== `${data.toHex()}9000`) complaints.push(`${tag} was answered with ${answer}`);
  }
}

export const start = (name, seed, readers) => workers.push(new Worker(name, seed, readers));

export async function startNarrow(route) {
  const { run } = await import("./narrow.js");
  workers.push({ done: run(route, { complaints, isStopping: () => stopping }) });
}

export const report = () => ({
  complaints,
  busy: workers.filter(({ lastCall }) => lastCall).map(({ name, lastCall }) => `${name} in ${lastCall}`),
});

export function stop(patience) {
  stopping = true;
  return Promise.race([Promise.all(workers.map(({ done }) => done)), pause(patience)]);
}
