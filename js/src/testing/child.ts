// The host's process, and the pipes to it.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { rm } from "node:fs/promises";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { clearTimeout, setTimeout } from "node:timers"; // A test may have faked the global timers.
import { type Done, type HostEvent, type Request, VERSION } from "./messages.ts";

/**
 * The time limit for starting and for stopping. It is long, because its only purpose is to turn a hang into an
 * error.
 */
const TIMEOUT_MS = 30_000;
const START = 0;

const HOW_TO_GET =
  "Build it with `go install ./cmd/cardbridge` in a checkout of cardbridge. " +
  "Then put it on PATH, or give its path in CARDBRIDGE_BINARY or the binary option.";

export class Child {
  /** Resolves with the host's URL. */
  readonly ready: Promise<string>;
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #closed: Promise<void>;
  readonly #waiting = new Map<number, { resolve: (done: Done) => void; reject: (error: Error) => void }>();
  #lastId = START;
  #home: string | undefined;
  #stopping = false;
  #failure: Error | undefined;

  constructor(option: string | undefined, port: number, onEvent: (message: HostEvent) => void) {
    const variable = process.env.CARDBRIDGE_BINARY;
    const binary = option ?? (variable || "cardbridge"); // on Windows, spawn adds .exe
    const name = `"${binary}" (${option ? "the binary option" : variable ? "CARDBRIDGE_BINARY" : "looked for on PATH"})`;
    // The host is detached, so that it survives a kill of the tests' process group and can still remove its
    // folder.
    const flags = ["--backend=sim", `--listen=127.0.0.1:${port}`, `--test-kit=${VERSION}`];
    try {
      this.#process = spawn(binary, ["serve", ...flags], { detached: true, windowsHide: true });
    } catch (cause) {
      throw cannotRun(name, cause as Error);
    }
    const { stdin, stdout, stderr } = this.#process;
    let errorOutput = "";
    stderr.setEncoding("utf8").on("data", (text) => {
      errorOutput += text;
    });
    stdin.on("error", () => {}); // The "close" event follows, and reports the cause.
    createInterface({ input: stdout }).on("line", (line) => {
      const message = parse(line);
      if (!message) this.#kill(`${name} is not the cardbridge program: it printed ${JSON.stringify(line)}.`);
      else if (isDone(message)) this.#settle(message);
      else onEvent(message);
    });
    this.#process.on("error", (cause) => {
      this.#failure ??= cannotRun(name, cause);
    });
    const timer = setTimeout(() => this.#kill(`${name} did not start within ${TIMEOUT_MS / 1000} s.`), TIMEOUT_MS);
    this.#closed = new Promise((resolve) => {
      this.#process.on("close", async (status, signal) => {
        clearTimeout(timer);
        if (!this.#stopping || status !== 0) this.#failure ??= ended(name, signal ?? `status ${status}`, errorOutput);
        for (const { reject } of this.#waiting.values()) reject(this.#failure ?? stopped());
        // A host that was killed could not remove its own folder.
        if (this.#home) await rm(this.#home, { recursive: true, force: true }).catch(() => {});
        resolve();
      });
    });
    this.ready = this.#await(START).then(({ names: [url = "", home] = [] }) => {
      clearTimeout(timer);
      this.#home = home;
      return url;
    });
  }

  /** Sends a request. By the time it resolves, every event that the host sent earlier has been handled. */
  async ask(request: Request): Promise<Done> {
    if (this.#failure || this.#stopping) throw this.#failure ?? stopped();
    const id = ++this.#lastId;
    this.#send({ id, ...request });
    const done = await this.#await(id);
    if (done.error) throw new Error(done.error);
    return done;
  }

  /** Sends a custom card's response to the host. If `bytes` is undefined, the exchange fails. */
  answer(id: number, bytes?: string): void {
    if (!this.#stopping) this.#send({ id, op: "answer", bytes });
  }

  /** Stops the host. Resolves once the process and its folder have gone, with the host's failure if it had one. */
  async stop(): Promise<Error | undefined> {
    this.#stopping = true;
    this.#updateRefs();
    this.#process.stdin.end();
    const timer = setTimeout(() => this.#kill("cardbridge did not stop, and was killed."), TIMEOUT_MS);
    await this.#closed;
    clearTimeout(timer);
    return this.#failure;
  }

  #send(message: object): void {
    this.#process.stdin.write(`${JSON.stringify(message)}\n`);
  }

  #await(id: number): Promise<Done> {
    return new Promise((resolve, reject) => {
      this.#waiting.set(id, { resolve, reject });
      this.#updateRefs();
    });
  }

  #settle(done: Done): void {
    const id = done.id ?? START;
    this.#waiting.get(id)?.resolve(done);
    this.#waiting.delete(id);
    this.#updateRefs();
  }

  /** Lets the host keep Node from exiting only while a request or a stop is pending. */
  #updateRefs(): void {
    const { stdin, stdout, stderr } = this.#process;
    const method = this.#waiting.size > 0 || this.#stopping ? "ref" : "unref";
    for (const handle of [this.#process, stdin as Socket, stdout as Socket, stderr as Socket]) handle[method]();
  }

  #kill(reason: string): void {
    this.#failure ??= new Error(reason);
    this.#process.kill("SIGKILL");
    // If the program was a wrapper script, its child may still hold the pipes open.
    for (const pipe of this.#process.stdio) pipe?.destroy();
  }
}

const isDone = (message: Done | HostEvent): message is Done => message.event === "done" || message.event === "ready";

function parse(line: string): Done | HostEvent | undefined {
  try {
    const message = JSON.parse(line);
    return typeof message.event === "string" ? message : undefined;
  } catch {
    return undefined;
  }
}

const stopped = (): Error => new Error("This host has been stopped; start another with startHost().");

function cannotRun(name: string, cause: NodeJS.ErrnoException): Error {
  const problem = cause.code === "ENOENT" ? "was not found" : `cannot be run (${cause.code})`;
  return new Error(`The program ${name} ${problem}. ${HOW_TO_GET}`, { cause });
}

function ended(name: string, how: string, errorOutput: string): Error {
  if (errorOutput.includes("unknown flag: --test-kit")) {
    return new Error(`The program ${name} is older than this test kit; update it. ${HOW_TO_GET}`);
  }
  return new Error(`The program ${name} ended with ${how}. ${errorOutput}`.trim());
}
