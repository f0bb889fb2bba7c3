// src/testing/index.ts
import { get } from "node:http";
import { text } from "node:stream/consumers";

// src/testing/check.ts
import { inspect, types } from "node:util";
var wrong = (what, wanted, value) => new TypeError(`${what} must be ${wanted}, not ${inspect(value, { depth: 0, maxStringLength: 80 })}.`);
function checkOptions(what, value, known) {
  if (typeof value !== "object" || !value || Array.isArray(value)) {
    throw wrong(what, `an object with any of ${known.join(", ")}`, value);
  }
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown) throw new TypeError(`${what} cannot have "${unknown}"; choose from ${known.join(", ")}.`);
}
function toText(what, value, example) {
  if (typeof value !== "string" || !value) throw wrong(what, `a string such as "${example}"`, value);
  return value;
}
function toTexts(what, value, example) {
  if (!Array.isArray(value)) throw wrong(what, `an array such as ["${example}"]`, value);
  return value.map((item) => toText(`Each of ${what}`, item, example));
}
var isByte = (value) => typeof value === "number" && value === (value & 255);
function toHex(what, value) {
  if (types.isUint8Array(value) || Array.isArray(value) && [...value].every(isByte)) {
    return Buffer.from(value).toString("hex");
  }
  if (types.isArrayBuffer(value)) return Buffer.from(value).toString("hex");
  if (typeof value === "string") {
    const groups = value.split(/[\s:,]+/).map((group) => group.replace(/^0x/i, ""));
    if (groups.every((group) => /^([\da-f]{2})*$/i.test(group))) return groups.join("");
  }
  throw wrong(what, 'a Uint8Array, an array of bytes or hex such as "90 00"', value);
}

// src/testing/problems.ts
var unreported = /* @__PURE__ */ new Set();
function reportAtExit() {
  for (const problems of unreported) console.error("A cardbridge host was never stopped:", problems.take());
  process.exitCode ||= 1;
}
function combine(errors) {
  const messages = errors.map((error) => error?.message ?? String(error));
  return errors.length > 1 ? new AggregateError(errors, [...new Set(messages)].join("\n")) : errors[0];
}
var Problems = class {
  #errors = [];
  #taken = false;
  add(error) {
    if (this.#taken) return;
    this.#errors.push(error);
    if (unreported.size === 0) process.on("exit", reportAtExit);
    unreported.add(this);
  }
  /** Returns them as one error, if there are any, and takes no more. */
  take() {
    this.#taken = true;
    if (unreported.delete(this) && unreported.size === 0) process.off("exit", reportAtExit);
    return combine(this.#errors);
  }
};

// src/testing/reader.ts
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
var MAX_ATR = 33;
var MAX_DELAY_MS = 2 ** 31 - 1;
async function plugReader(session, pair) {
  const { reader, names = [] } = await session.child.ask({ op: "add", name: pair });
  const ask = async (request) => void await session.child.ask(request);
  return {
    names,
    unplug: () => ask({ op: "unplug", reader }),
    plug: () => ask({ op: "plug", reader }),
    insert: async (card) => ask(insertion(session, reader, card)),
    pull: () => ask({ op: "pull", reader }),
    setFault: async (fault = {}) => ask({ op: "set-fault", reader, ...checkFault(fault) }),
    queueFault: async (fault) => ask({ op: "queue-fault", reader, ...checkFault(fault) }),
    async apdus() {
      await session.catchUp();
      return session.exchanges(reader).map((exchange) => ({ ...exchange }));
    }
  };
}
function insertion(session, reader, card) {
  if (typeof card === "string") return { op: "insert", reader, name: card };
  if (typeof card === "function") return insertion(session, reader, { transmit: card });
  if (typeof card === "object" && card && "recording" in card) {
    checkOptions("A recorded card", card, ["recording"]);
    const { recording } = card;
    const path = typeof recording === "object" && recording?.href ? fileURLToPath(recording.href) : recording;
    return { op: "insert-recording", reader, name: resolve(toText("recording", path, "card.txt")) };
  }
  if (typeof card?.transmit !== "function") {
    throw wrong("A card", 'a name such as "piv", a function, { atr, transmit, reset } or { recording }', card);
  }
  if (card.reset !== void 0 && typeof card.reset !== "function") throw wrong("reset", "a function", card.reset);
  const bytes = card.atr === void 0 ? "" : toHex("atr", card.atr);
  if (card.atr !== void 0 && (!/^3[bf]../i.test(bytes) || bytes.length > 2 * MAX_ATR)) {
    throw wrong("atr", `2 to ${MAX_ATR} bytes that start with 3B or 3F`, card.atr);
  }
  return { op: "insert-function", reader, card: session.adopt(card), bytes };
}
function checkFault(fault) {
  checkOptions("A fault", fault, ["delay", "kind"]);
  const { delay = 0, kind } = fault;
  if (typeof delay !== "number" || !(delay >= 0 && delay <= MAX_DELAY_MS)) {
    throw wrong("delay", `from 0 to ${MAX_DELAY_MS} milliseconds`, delay);
  }
  return { name: kind === void 0 ? "" : toText("kind", kind, "failed"), delay };
}

// src/testing/child.ts
import { spawn } from "node:child_process";
import { rm } from "node:fs/promises";
import { createInterface } from "node:readline";
import { clearTimeout, setTimeout } from "node:timers";

// src/testing/messages.ts
var VERSION = 1;

// src/testing/child.ts
var PATIENCE_MS = 3e4;
var START = 0;
var HOW_TO_GET = "Build it with `go install ./cmd/cardbridge` in a checkout of cardbridge. Then put it on PATH, or give its path in CARDBRIDGE_BINARY or the binary option.";
var Child = class {
  /** Resolves with the host's URL. */
  ready;
  #process;
  #closed;
  #waiting = /* @__PURE__ */ new Map();
  #lastId = START;
  #home;
  #stopping = false;
  #failure;
  constructor(option, take) {
    const variable = process.env.CARDBRIDGE_BINARY;
    const binary = option ?? (variable || "cardbridge");
    const name = `"${binary}" (${option ? "the binary option" : variable ? "CARDBRIDGE_BINARY" : "looked for on PATH"})`;
    const flags = ["--backend=sim", "--listen=127.0.0.1:0", `--test-kit=${VERSION}`];
    try {
      this.#process = spawn(binary, ["serve", ...flags], { detached: true, windowsHide: true });
    } catch (cause) {
      throw cannotRun(name, cause);
    }
    const { stdin, stdout, stderr } = this.#process;
    let complaint = "";
    stderr.setEncoding("utf8").on("data", (text2) => {
      complaint += text2;
    });
    stdin.on("error", () => {
    });
    createInterface({ input: stdout }).on("line", (line) => {
      const message = parse(line);
      if (!message) this.#kill(`${name} is not the cardbridge program: it printed ${JSON.stringify(line)}.`);
      else if (isDone(message)) this.#settle(message);
      else take(message);
    });
    this.#process.on("error", (cause) => {
      this.#failure ??= cannotRun(name, cause);
    });
    const timer = setTimeout(() => this.#kill(`${name} did not start within ${PATIENCE_MS / 1e3} s.`), PATIENCE_MS);
    this.#closed = new Promise((resolve2) => {
      this.#process.on("close", async (status, signal) => {
        clearTimeout(timer);
        if (!this.#stopping || status !== 0) this.#failure ??= ended(name, signal ?? `status ${status}`, complaint);
        for (const { reject } of this.#waiting.values()) reject(this.#failure ?? stopped());
        if (this.#home) await rm(this.#home, { recursive: true, force: true }).catch(() => {
        });
        resolve2();
      });
    });
    this.ready = this.#await(START).then(({ names: [url = "", home] = [] }) => {
      clearTimeout(timer);
      this.#home = home;
      return url;
    });
  }
  /** Resolves after all the news that came before the request was done. */
  async ask(request) {
    if (this.#failure || this.#stopping) throw this.#failure ?? stopped();
    const id = ++this.#lastId;
    this.#send({ id, ...request });
    const done = await this.#await(id);
    if (done.error) throw new Error(done.error);
    return done;
  }
  /** With no bytes, the exchange fails. */
  answer(id, bytes) {
    if (!this.#stopping) this.#send({ id, op: "answer", bytes });
  }
  /** Resolves once the process and its folder have gone, with what went wrong, if anything. */
  async stop() {
    this.#stopping = true;
    this.#holdNode();
    this.#process.stdin.end();
    const timer = setTimeout(() => this.#kill("cardbridge did not stop, and was killed."), PATIENCE_MS);
    await this.#closed;
    clearTimeout(timer);
    return this.#failure;
  }
  #send(message) {
    this.#process.stdin.write(`${JSON.stringify(message)}
`);
  }
  #await(id) {
    return new Promise((resolve2, reject) => {
      this.#waiting.set(id, { resolve: resolve2, reject });
      this.#holdNode();
    });
  }
  #settle(done) {
    const id = done.id ?? START;
    this.#waiting.get(id)?.resolve(done);
    this.#waiting.delete(id);
    this.#holdNode();
  }
  /** The host keeps Node alive only while someone waits for it. */
  #holdNode() {
    const { stdin, stdout, stderr } = this.#process;
    const method = this.#waiting.size > 0 || this.#stopping ? "ref" : "unref";
    for (const handle of [this.#process, stdin, stdout, stderr]) handle[method]();
  }
  #kill(reason) {
    this.#failure ??= new Error(reason);
    this.#process.kill("SIGKILL");
    for (const pipe of this.#process.stdio) pipe?.destroy();
  }
};
var isDone = (message) => message.event === "done" || message.event === "ready";
function parse(line) {
  try {
    const message = JSON.parse(line);
    return typeof message.event === "string" ? message : void 0;
  } catch {
    return void 0;
  }
}
var stopped = () => new Error("This host has been stopped; start another with startHost().");
function cannotRun(name, cause) {
  const problem = cause.code === "ENOENT" ? "was not found" : `cannot be run (${cause.code})`;
  return new Error(`The program ${name} ${problem}. ${HOW_TO_GET}`, { cause });
}
function ended(name, how, complaint) {
  if (complaint.includes("unknown flag: --test-kit")) {
    return new Error(`The program ${name} is older than this test kit; update it. ${HOW_TO_GET}`);
  }
  return new Error(`The program ${name} ended with ${how}. ${complaint}`.trim());
}

// src/testing/session.ts
var Session = class {
  child;
  log = "";
  #exchanges = [];
  // by reader
  #cards = [];
  #refused = /* @__PURE__ */ new Set();
  #problems = new Problems();
  #stopped;
  constructor(binary) {
    this.child = new Child(binary, (news) => this.#take(news));
  }
  /** Returns the card's number, counting from 1. */
  adopt(card) {
    return this.#cards.push({ card });
  }
  exchanges(reader) {
    this.#exchanges[reader] ??= [];
    return this.#exchanges[reader];
  }
  /** Resolves once all that has happened so far has been heard of here. */
  async catchUp() {
    await (this.#stopped?.catch(() => {
    }) ?? this.child.ask({ op: "sync" }));
  }
  /** Only the first call rejects, so that a test can expect that, and still have a stop() in its cleanup. */
  stop() {
    if (this.#stopped) return this.#stopped.catch(() => {
    });
    this.#stopped = this.child.stop().then((failure) => {
      if (failure) this.#problems.add(failure);
      const problem = this.#problems.take();
      if (problem) throw problem;
    });
    return this.#stopped;
  }
  #take(news) {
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
        this.exchanges(news.reader).push({ command, response, ...error && { error } });
        break;
      }
      case "reset":
        this.#reset(news.card);
        break;
      case "transmit":
        void this.#transmit(news.card, news.command).then((response) => this.child.answer(news.id, response));
    }
  }
  #explainRefusal(origin) {
    if (this.#refused.has(origin)) return;
    this.#refused.add(origin);
    const reason = `refused ${origin}: the test has not allowed it; call host.allow("${origin}")`;
    this.log += `${reason}
`;
    process.emitWarning(`cardbridge ${reason}`, { code: "CARDBRIDGE_REFUSED" });
  }
  #reset(number) {
    const held = this.#cards[number - 1];
    if (!held) return;
    held.awake = Promise.resolve(held.awake).then(() => held.card.reset?.()).catch((cause) => this.#blame("reset()", cause));
  }
  async #transmit(number, command) {
    const held = this.#cards[number - 1];
    await held?.awake;
    try {
      return toHex("Its response", await held?.card.transmit(Uint8Array.from(Buffer.from(command, "hex"))));
    } catch (cause) {
      this.#blame(`the command ${command.slice(0, 8)}${command.length > 8 ? "\u2026" : ""}`, cause);
      return void 0;
    }
  }
  #blame(what, cause) {
    const reason = cause?.message ?? String(cause);
    this.#problems.add(new Error(`The test's card failed at ${what}: ${reason}`, { cause }));
  }
};

// src/testing/index.ts
var AN_ORIGIN = "http://localhost:5173";
var A_READER = "generic:piv";
async function startHost(options = {}) {
  checkOptions("startHost()'s options", options, ["allow", "readers", "binary"]);
  const origins = toTexts("allow", options.allow ?? [], AN_ORIGIN);
  const pairs = toTexts("readers", options.readers ?? [A_READER], A_READER);
  const { binary } = options;
  const session = new Session(binary === void 0 ? binary : toText("binary", binary, "./cardbridge"));
  try {
    const url = await session.child.ready;
    const host = describe(session, url, await download(`${url}/cardbridge.js`));
    for (const origin of origins) await host.allow(origin);
    for (const pair of pairs) await host.plug(pair);
    return host;
  } catch (error) {
    await session.stop().catch(() => {
    });
    throw error;
  }
}
async function withHost(options, use) {
  if (typeof use !== "function") throw wrong("withHost()'s second argument", "a function", use);
  const host = await startHost(options);
  let result;
  try {
    result = await use(host);
  } catch (error) {
    await host.stop().catch((problem) => Promise.reject(combine([.../* @__PURE__ */ new Set([problem, error])])));
    throw error;
  }
  await host.stop();
  return result;
}
function describe(session, url, polyfill) {
  const readers = [];
  const stop = () => session.stop();
  return {
    url,
    polyfill,
    readers,
    async allow(origin) {
      await session.child.ask({ op: "allow", name: toText("An origin", origin, AN_ORIGIN) });
    },
    async plug(pair = "generic") {
      const reader = await plugReader(session, toText("A reader", pair, A_READER));
      readers.push(reader);
      return reader;
    },
    async log() {
      await session.catchUp();
      return session.log;
    },
    stop,
    [Symbol.asyncDispose]: stop
  };
}
function download(url) {
  return new Promise((resolve2, reject) => {
    get(url, { agent: false }, (response) => {
      const refuse = (body) => reject(new Error(`${url} answered ${response.statusCode}: ${body}`));
      text(response).then(response.statusCode === 200 ? resolve2 : refuse, reject);
    }).on("error", reject);
  });
}
export {
  startHost,
  withHost
};
