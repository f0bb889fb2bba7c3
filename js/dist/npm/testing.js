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

// src/testing/issued.ts
import { types as types2 } from "node:util";
var SUBJECT = [
  "commonName",
  "givenName",
  "surname",
  "serialNumber",
  "country",
  "organization",
  "organizationalUnit",
  "email"
];
var issued = /* @__PURE__ */ new WeakMap();
function checkCardOptions(options) {
  checkOptions("issueCard()'s options", options, ["subject", "notBefore", "notAfter", "signIn", "signing", "ocsp"]);
  const { subject, notBefore, notAfter, signIn = {}, signing = {}, ocsp } = options;
  if (subject !== void 0) {
    checkOptions("subject", subject, SUBJECT);
    if (Object.keys(subject).length === 0) throw wrong("subject", "an object with at least one field", subject);
    for (const [name, value] of Object.entries(subject)) toText(name, value, "EE");
  }
  for (const [name, date] of Object.entries({ notBefore, notAfter })) {
    const year = types2.isDate(date) ? date.getUTCFullYear() : Number.NaN;
    if (date !== void 0 && !(year >= 1900 && year <= 9e3)) throw wrong(name, "a Date from 1900 to 9000", date);
  }
  for (const [name, usages] of Object.entries({ signIn, signing })) {
    checkOptions(name, usages, ["keyUsage", "purposes"]);
    toTexts("keyUsage", usages.keyUsage ?? [], "digitalSignature");
    toTexts("purposes", usages.purposes ?? [], "clientAuth");
  }
  if (ocsp !== void 0 && ocsp !== false && !(typeof ocsp === "string" && URL.canParse(ocsp))) {
    throw wrong("ocsp", "a URL or false", ocsp);
  }
}
async function issueCard(session, options) {
  checkCardOptions(options);
  const { ocsp, ...others } = options;
  const responders = ocsp === void 0 ? {} : { ocsp: ocsp ? [new URL(ocsp).href] : [] };
  const { card = 0 } = await session.child.ask({ op: "issue", options: { ...others, ...responders } });
  const result = { revoke: async () => void await session.child.ask({ op: "revoke", card }) };
  issued.set(result, { session, card });
  return result;
}
var isIssued = (card) => issued.has(card);
function numberOf(session, card) {
  const known = issued.get(card);
  if (known?.session !== session) throw new TypeError("This card is from another host; call issueCard() on this one.");
  return known.card;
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
  /** Returns the collected errors as one, or undefined if there are none. Errors added later are ignored. */
  take() {
    this.#taken = true;
    if (unreported.delete(this) && unreported.size === 0) process.off("exit", reportAtExit);
    return combine(this.#errors);
  }
};

// src/testing/reader.ts
import { resolve } from "node:path";
import { setTimeout as wait } from "node:timers/promises";
import { fileURLToPath } from "node:url";
var MAX_ATR = 33;
var MAX_DELAY_MS = 2 ** 31 - 1;
var DEFAULT_TAP_MS = 500;
async function plugReader(session, pair) {
  const { reader, names = [] } = await session.child.ask({ op: "add", name: pair });
  const ask = async (request) => void await session.child.ask(request);
  return {
    names,
    unplug: () => ask({ op: "unplug", reader }),
    plug: () => ask({ op: "plug", reader }),
    insert: async (card) => ask(insertion(session, reader, card)),
    async tap(card, milliseconds = DEFAULT_TAP_MS) {
      checkDuration("A tap's time", milliseconds);
      const request = insertion(session, reader, card);
      await ask(request);
      await wait(milliseconds);
      await ask({ op: "pull", reader, name: insertedName(request) });
    },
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
  if (isIssued(card)) return { op: "insert-issued", reader, card: numberOf(session, card) };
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
  return { op: "insert-function", reader, card: session.addCard(card), bytes };
}
function insertedName(request) {
  if (request.op === "insert") return request.name;
  return request.op.replace("insert-", "");
}
function checkDuration(what, value) {
  if (typeof value !== "number" || !(value >= 0 && value <= MAX_DELAY_MS)) {
    throw wrong(what, `from 0 to ${MAX_DELAY_MS} milliseconds`, value);
  }
}
function checkFault(fault) {
  checkOptions("A fault", fault, ["delay", "kind"]);
  const { delay = 0, kind } = fault;
  checkDuration("delay", delay);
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
var TIMEOUT_MS = 3e4;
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
  constructor(option, port, onEvent) {
    const variable = process.env.CARDBRIDGE_BINARY;
    const binary = option ?? (variable || "cardbridge");
    const name = `"${binary}" (${option ? "the binary option" : variable ? "CARDBRIDGE_BINARY" : "looked for on PATH"})`;
    const flags = ["--backend=sim", `--listen=127.0.0.1:${port}`, `--test-kit=${VERSION}`];
    try {
      this.#process = spawn(binary, ["serve", ...flags], { detached: true, windowsHide: true });
    } catch (cause) {
      throw cannotRun(name, cause);
    }
    const { stdin, stdout, stderr } = this.#process;
    let errorOutput = "";
    stderr.setEncoding("utf8").on("data", (text2) => {
      errorOutput += text2;
    });
    stdin.on("error", () => {
    });
    createInterface({ input: stdout }).on("line", (line) => {
      const message = parse(line);
      if (!message) this.#kill(`${name} is not the cardbridge program: it printed ${JSON.stringify(line)}.`);
      else if (isDone(message)) this.#settle(message);
      else onEvent(message);
    });
    this.#process.on("error", (cause) => {
      this.#failure ??= cannotRun(name, cause);
    });
    const timer = setTimeout(() => this.#kill(`${name} did not start within ${TIMEOUT_MS / 1e3} s.`), TIMEOUT_MS);
    this.#closed = new Promise((resolve2) => {
      this.#process.on("close", async (status, signal) => {
        clearTimeout(timer);
        if (!this.#stopping || status !== 0) this.#failure ??= ended(name, signal ?? `status ${status}`, errorOutput);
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
  /** Sends a request. By the time it resolves, every event that the host sent earlier has been handled. */
  async ask(request) {
    if (this.#failure || this.#stopping) throw this.#failure ?? stopped();
    const id = ++this.#lastId;
    this.#send({ id, ...request });
    const done = await this.#await(id);
    if (done.error) throw new Error(done.error);
    return done;
  }
  /** Sends a custom card's response to the host. If `bytes` is undefined, the exchange fails. */
  answer(id, bytes) {
    if (!this.#stopping) this.#send({ id, op: "answer", bytes });
  }
  /** Stops the host. Resolves once the process and its folder have gone, with the host's failure if it had one. */
  async stop() {
    this.#stopping = true;
    this.#updateRefs();
    this.#process.stdin.end();
    const timer = setTimeout(() => this.#kill("cardbridge did not stop, and was killed."), TIMEOUT_MS);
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
      this.#updateRefs();
    });
  }
  #settle(done) {
    const id = done.id ?? START;
    this.#waiting.get(id)?.resolve(done);
    this.#waiting.delete(id);
    this.#updateRefs();
  }
  /** Lets the host keep Node from exiting only while a request or a stop is pending. */
  #updateRefs() {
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
function ended(name, how, errorOutput) {
  if (errorOutput.includes("unknown flag: --test-kit")) {
    return new Error(`The program ${name} is older than this test kit; update it. ${HOW_TO_GET}`);
  }
  return new Error(`The program ${name} ended with ${how}. ${errorOutput}`.trim());
}

// src/testing/prompts.ts
var MAX_CONFIRMATIONS = 20;
function checkAnswer(answer) {
  if (answer === "refuse" || answer === "block" || answer === "wait") return;
  if (typeof answer !== "object") throw wrong("An answer", '{ pin, subject }, "refuse", "block" or "wait"', answer);
  checkOptions("An answer", answer, ["pin", "subject"]);
  for (const [name, value] of Object.entries(answer)) {
    if (value !== void 0 && typeof value !== "string") throw wrong(name, "a string", value);
  }
}
function alwaysGiving(answer) {
  checkAnswer(answer);
  if (typeof answer === "string") return () => answer;
  return ({ problem, retry, certificates }) => {
    if (problem || retry) return "refuse";
    return certificates.length > 0 ? answer : "wait";
  };
}
var describe = ({ op, origin, description, problem, retry, certificates }) => ({
  operation: op,
  origin,
  ...description && { description },
  ...problem && { problem },
  ...retry && { retry },
  certificates: certificates.map(({ subject, issuer, validUntil, pin, problem: problem2 }) => ({
    subject,
    issuer,
    validUntil: new Date(validUntil),
    ...pin && pin.triesLeft >= 0 && { triesLeft: pin.triesLeft },
    ...problem2 && { problem: problem2 }
  }))
});
function confirmation({ pin = "", subject }, view) {
  if (view.attempts >= MAX_CONFIRMATIONS) throw new Error(`it has confirmed ${MAX_CONFIRMATIONS} times in vain`);
  const usable = view.certificates.filter(({ problem }) => !problem);
  const chosen = usable.find((certificate) => subject === void 0 || certificate.subject === subject);
  if (!chosen) {
    const names = usable.map((certificate) => `"${certificate.subject}"`).join(", ") || "none";
    throw new Error(`it chose a certificate that is not offered; the usable ones are: ${names}`);
  }
  return { answer: "confirm", certificate: chosen.id, pin, attempt: view.attempts };
}
var Prompts = class {
  #child;
  #problems;
  #progress = /* @__PURE__ */ new Map();
  #answer = () => "refuse";
  constructor(child, problems) {
    this.#child = child;
    this.#problems = problems;
  }
  async answerWith(answer) {
    this.#answer = typeof answer === "function" ? answer : alwaysGiving(answer);
    await this.#child.ask({ op: "answer-prompts" });
  }
  show(id, view) {
    if (view.state !== "choose" && view.state !== "waiting") return;
    const progress = this.#progressOf(id);
    progress.queue = progress.queue.then(() => this.#decide(id, view, progress));
  }
  close(id) {
    this.#progressOf(id).attempts = Number.POSITIVE_INFINITY;
  }
  #progressOf(id) {
    const progress = this.#progress.get(id) ?? { attempts: 0, queue: Promise.resolve() };
    this.#progress.set(id, progress);
    return progress;
  }
  async #decide(id, view, progress) {
    const seen = JSON.stringify(view);
    if (view.attempts < progress.attempts || seen === progress.seen) return;
    progress.seen = seen;
    let answer = { answer: "refuse" };
    try {
      const given = await this.#answer(describe(view));
      checkAnswer(given);
      if (given === "wait") return;
      answer = typeof given === "string" ? { answer: given } : confirmation(given, view);
    } catch (cause) {
      const reason = cause?.message ?? String(cause);
      this.#problems.add(new Error(`The test failed to answer a prompt for ${view.op}(): ${reason}`, { cause }));
    }
    progress.attempts = Math.max(progress.attempts, view.attempts + 1);
    await this.#child.ask({ op: "answer-prompt", prompt: id, answer }).catch(() => {
    });
  }
};

// src/testing/session.ts
var Session = class {
  child;
  prompts;
  log = "";
  #exchanges = [];
  // by reader
  #cards = [];
  #refused = /* @__PURE__ */ new Set();
  #problems = new Problems();
  #stopped;
  constructor(binary, port) {
    this.child = new Child(binary, port, (message) => this.#take(message));
    this.prompts = new Prompts(this.child, this.#problems);
  }
  /** Registers a custom card and returns its number, counting from 1. */
  addCard(card) {
    return this.#cards.push({ card });
  }
  exchanges(reader) {
    this.#exchanges[reader] ??= [];
    return this.#exchanges[reader];
  }
  /** Resolves once every event that the host has sent so far has been handled. */
  async catchUp() {
    await (this.#stopped?.catch(() => {
    }) ?? this.child.ask({ op: "sync" }));
  }
  /**
   * Stops the host. Only the first call can reject, so a test can expect the rejection and still call stop() again
   * in its cleanup.
   */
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
  #take(message) {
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
        this.exchanges(message.reader).push({ command, response, ...error && { error } });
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
    held.resetDone = Promise.resolve(held.resetDone).then(() => held.card.reset?.()).catch((cause) => this.#reportCardError("reset()", cause));
  }
  async #transmit(number, command) {
    const held = this.#cards[number - 1];
    await held?.resetDone;
    try {
      return toHex("Its response", await held?.card.transmit(Uint8Array.from(Buffer.from(command, "hex"))));
    } catch (cause) {
      this.#reportCardError(`the command ${command.slice(0, 8)}${command.length > 8 ? "\u2026" : ""}`, cause);
      return void 0;
    }
  }
  #reportCardError(what, cause) {
    const reason = cause?.message ?? String(cause);
    this.#problems.add(new Error(`The test's card failed at ${what}: ${reason}`, { cause }));
  }
};

// src/testing/index.ts
var AN_ORIGIN = "http://localhost:5173";
var A_READER = "generic:piv";
async function startHost(options = {}) {
  checkOptions("startHost()'s options", options, ["allow", "readers", "binary", "port"]);
  const origins = toTexts("allow", options.allow ?? [], AN_ORIGIN);
  const pairs = toTexts("readers", options.readers ?? [A_READER], A_READER);
  const { binary, port = 0 } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65535) throw wrong("port", "a number from 0 to 65535", port);
  const session = new Session(binary === void 0 ? binary : toText("binary", binary, "./cardbridge"), port);
  try {
    const url = await session.child.ready;
    const host = describe2(session, url, await download(`${url}/cardbridge.js`));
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
function describe2(session, url, polyfill) {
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
    answerPrompts: (answer) => session.prompts.answerWith(answer),
    issueCard: (options = {}) => issueCard(session, options),
    async rootCertificate() {
      return (await session.child.ask({ op: "root-certificate" })).text ?? "";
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
