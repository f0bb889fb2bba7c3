import { awaitState, equal } from "/suite/harness.js";

export { equal, rejects } from "/suite/harness.js";

const PATIENCE_MS = 60_000;
const HUNG = "It never finished.";
const tests = [];
let finished;

export const test = (name, body) => tests.push({ name, body });

export function throws(action, name) {
  let thrown;
  try {
    action();
  } catch (error) {
    thrown = error.name;
  }
  equal(thrown, name, String(action));
}

export const bytes = (...values) => Uint8Array.from(values);
export const utf8 = (text) => new TextEncoder().encode(text);
export const textOf = (record) => new TextDecoder(record.encoding ?? "utf-8").decode(record.data);
export const message = (...records) => ({ records });

/** Pulls the tag, and then puts a new one of tags_test.go on the reader, if one is named. */
export async function changeTag(name) {
  await fetch("/tag/none", { cache: "no-store" });
  await awaitState("empty");
  if (!name) return;
  await fetch(`/tag/${name}`, { cache: "no-store" });
  if (name !== "leaving") await awaitState("present");
}

/** Resolves with the next event of either type. */
export const nextEvent = (ndef) =>
  new Promise((resolve) => {
    for (const type of ["reading", "readingerror"]) ndef.addEventListener(type, resolve, { once: true });
  });

/** Starts a scan that ends with the test, or with the signal. Its `seen` lists the events so far. */
export async function startScan(signal = finished.signal) {
  const ndef = Object.assign(new NDEFReader(), { seen: [] });
  for (const type of ["reading", "readingerror"]) ndef.addEventListener(type, (event) => ndef.seen.push(event));
  await ndef.scan({ signal: AbortSignal.any([signal, finished.signal]) });
  return ndef;
}

/** Returns the event for the tag that is on the reader. */
export async function read() {
  const once = new AbortController();
  const event = await nextEvent(await startScan(once.signal));
  once.abort();
  return event;
}

export const readTexts = async () => (await read()).message.records.map(textOf);

export async function runAll() {
  const results = [];
  const unhandled = [];
  addEventListener("unhandledrejection", ({ reason }) => unhandled.push(String(reason)));
  for (const { name, body } of tests) {
    finished = new AbortController();
    const hung = Promise.withResolvers();
    const timer = setTimeout(hung.resolve, PATIENCE_MS, HUNG);
    const outcome = (async () => void (await body()))().catch((error) => `${error}\n${error?.stack}`);
    const error = await Promise.race([outcome, hung.promise]);
    clearTimeout(timer);
    finished.abort();
    results.push({ name, error });
    if (error === HUNG) break;
  }
  return [...results, { name: "no rejection goes unhandled", error: unhandled.join("\n") }];
}
