export const READER = "Virtual PCD 00 00";
export const ATR = "3b80800101";
const PATIENCE_MS = 60_000;

const tests = [];
let opened = [];
let inserted;

export const test = (name, body) => tests.push({ name, body });

export function equal(actual, expected, note = "") {
  const [got, want] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== want) throw new Error(`${note} got ${got?.slice(0, 300)}, want ${want?.slice(0, 300)}`);
}

/** Expects a rejection with this response code, exception name or, given anything else, this very value. */
export async function rejects(promise, expected, note = "") {
  const [settled] = await Promise.allSettled([promise]);
  equal(settled.status, "rejected", note);
  if (typeof expected === "string") equal(settled.reason.responseCode ?? settled.reason.name, expected, note);
  else equal(Object.is(settled.reason, expected), true, `${note} rejected with ${settled.reason}:`);
}

export const hex = (buffer) => new Uint8Array(buffer).toHex();
export const bytes = (text) => Uint8Array.fromHex(text);
export const send = async (connection, text, options) => hex(await connection.transmit(bytes(text), options));

/** Asks the test for something that a page cannot do: insert, insert-t0, insert-vicc, pull, seen. */
export const rig = async (action) => (await fetch(`/rig/${action}`, { cache: "no-store" })).json();

export const newContext = () => navigator.smartCard.establishContext();

/** Connects, in a new context unless one is given. The connection is closed after the test. */
export async function open({ context, mode = "shared", protocols = ["t0", "t1"] } = {}) {
  context ??= await newContext();
  const result = await context.connect(READER, mode, { preferredProtocols: protocols });
  opened.push(result.connection);
  return { context, ...result, result };
}

export const watching = (currentState, currentCount) => [{ readerName: READER, currentState, currentCount }];

export async function awaitState(flag) {
  const opposite = { present: "empty", empty: "present" }[flag];
  return (await (await newContext()).getStatusChange(watching({ [opposite]: true })))[0];
}

export async function changeCard(action) {
  await rig("pull");
  await awaitState("empty");
  inserted = action;
  if (!action) return;
  await rig(action);
  return awaitState("present");
}

export const logIn = (connection) => send(connection, "00200000");

/** Asks the card whether it is still logged in, which means that it was not reset since logIn. */
export async function isLoggedIn() {
  const { connection } = await open();
  const answer = await send(connection, "00220000");
  await connection.disconnect();
  return answer === "9000";
}

/** Starts a transaction that lasts until end(disposition). */
export async function hold(connection) {
  const [begun, ending] = [Promise.withResolvers(), Promise.withResolvers()];
  const done = connection.startTransaction(() => {
    begun.resolve();
    return ending.promise;
  });
  await Promise.race([begun.promise, done]);
  return (disposition = "leave") => {
    ending.resolve(disposition);
    return done;
  };
}

async function runOne(body) {
  if (inserted !== "insert") await changeCard("insert");
  await (await open({ mode: "exclusive", protocols: ["raw"] })).connection.disconnect("reset");
  await rig("seen");
  try {
    await body();
  } finally {
    for (const connection of opened) await connection.disconnect().catch(() => {});
    opened = [];
  }
}

export async function runAll() {
  const results = [];
  const unhandled = [];
  addEventListener("unhandledrejection", ({ reason }) => unhandled.push(String(reason)));
  for (const { name, body } of tests) {
    const hung = Promise.withResolvers();
    const timer = setTimeout(hung.resolve, PATIENCE_MS, "It never finished.");
    const finished = runOne(body).catch((error) => `${error}\n${error?.stack}`);
    const error = await Promise.race([finished, hung.promise]);
    clearTimeout(timer);
    results.push({ name, error });
    if (error === "It never finished.") break;
  }
  return [...results, { name: "no rejection goes unhandled", error: unhandled.join("\n") }];
}
