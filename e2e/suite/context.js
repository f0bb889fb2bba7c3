// SmartCardContext.
import { ATR, awaitState, equal, hex, newContext, open, READER, rejects, send, test, watching } from "./harness.js";

const setFlags = ({ eventState }) => Object.keys(eventState).filter((flag) => eventState[flag]);
const forEver = watching({ present: true });

test("establishContext gives a new context each time", async () => {
  const [a, b] = await Promise.all([newContext(), newContext()]);
  const lists = await Promise.all([a.listReaders(), b.listReaders()]);
  equal([a === b, lists[0].includes(READER), lists[1]], [false, true, lists[0]]);
});

test("a context runs one operation at a time", async () => {
  const { context, connection } = await open();
  const controller = new AbortController();
  const waiting = context.getStatusChange(forEver, controller);
  const data = new Uint8Array(4);
  for (const call of [
    context.listReaders(),
    context.getStatusChange(forEver, { signal: AbortSignal.abort() }),
    context.connect(READER, "shared"),
    connection.disconnect(),
    connection.transmit(data),
    connection.startTransaction(() => {}),
    connection.status(),
    connection.control(1, data),
    connection.getAttribute(1),
    connection.setAttribute(1, data),
  ]) {
    await rejects(call, "InvalidStateError");
  }
  controller.abort();
  await rejects(waiting, "AbortError");
  equal(await send(connection, "00ee0001"), "00019000");
});

test("a failed operation leaves the context free", async () => {
  const context = await newContext();
  await rejects(context.connect("nobody", "direct"), "unknown-reader");
  await rejects(context.getStatusChange([{ readerName: "nobody", currentState: {} }]), "unknown-reader");
  equal((await context.listReaders())[0], READER);
});

test("getStatusChange answers an unaware caller at once, with whole dictionaries", async () => {
  const [state] = await (await newContext()).getStatusChange(watching({ unaware: true }));
  equal(Object.keys(state), ["answerToReset", "eventCount", "eventState", "readerName"]);
  equal(
    Object.keys(state.eventState).join(" "),
    "changed empty exclusive ignore inuse mute present unavailable unknown unpowered",
  );
  equal([state.readerName, setFlags(state), hex(state.answerToReset)], [READER, ["changed", "present"], ATR]);
});

test("getStatusChange passes each flag on", async () => {
  const context = await newContext();
  for (const flag of ["unavailable", "empty", "exclusive", "inuse", "mute"]) {
    const [state] = await context.getStatusChange(watching({ present: true, [flag]: true }), { timeout: 0 });
    equal(setFlags(state), ["changed", "present"], flag);
  }
  await rejects(context.getStatusChange(watching({ unpowered: true }), { timeout: 0 }), "TimeoutError");
  equal(setFlags((await context.getStatusChange(watching({ ignore: true })))[0]), ["ignore"]);
  equal(await context.getStatusChange([]), []);
});

test("getStatusChange shows how the card is shared", async () => {
  const { connection } = await open();
  equal(setFlags(await awaitState("present")), ["changed", "inuse", "present"]);
  await connection.disconnect();
  await open({ mode: "exclusive" });
  equal(setFlags(await awaitState("present")), ["changed", "exclusive", "present"]);
});

test("the event count travels in the high word both ways", async () => {
  const context = await newContext();
  const { eventCount } = await awaitState("present");
  for (const same of [eventCount, eventCount + 0x10000, eventCount + 0.5]) {
    await rejects(context.getStatusChange(watching({ present: true }, same), { timeout: 0 }), "TimeoutError");
  }
  for (const other of [eventCount + 1, 0x8000, -1]) {
    const [state] = await context.getStatusChange(watching({ present: true }, other));
    equal([state.eventState.changed, state.eventCount], [true, eventCount]);
  }
});

test("a wait on too many readers names the limit, and fails alone", async () => {
  const context = await newContext();
  const waitOn = (count) => context.getStatusChange(Array(count).fill(watching({ ignore: true })[0]));
  const { name, message } = await waitOn(257).catch((error) => error);
  equal([name, message.includes("256")], ["TypeError", true], message);
  equal((await waitOn(256)).length, 256);
});

test("getStatusChange times out", async () => {
  const context = await newContext();
  for (const timeout of [0, -5, 0.25, 20]) await rejects(context.getStatusChange(forEver, { timeout }), "TimeoutError");
});

test("a huge timeout does not wrap around", async () => {
  const context = await newContext();
  for (const timeout of [2 ** 31, 2 ** 32, 1e300]) {
    const controller = new AbortController();
    const waiting = context.getStatusChange(forEver, { timeout, signal: controller.signal });
    await awaitState("present");
    controller.abort();
    await rejects(waiting, "AbortError");
  }
});

test("an aborted signal rejects with its reason and starts nothing", async () => {
  const context = await newContext();
  const reason = {};
  const waiting = context.getStatusChange(forEver, { signal: AbortSignal.abort(reason) });
  const listing = context.listReaders();
  await rejects(waiting, reason);
  await listing;
});

test("an abort ends the wait however early it comes", async () => {
  const context = await newContext();
  for (let reason = 0; reason < 100; reason++) {
    const controller = new AbortController();
    const waiting = context.getStatusChange(forEver, controller);
    controller.abort(reason);
    await rejects(waiting, reason);
  }
  equal((await context.listReaders())[0], READER);
});

test("only a real abort counts, and listeners cannot stop it", async () => {
  const context = await newContext();
  const controller = new AbortController();
  controller.signal.addEventListener("abort", (event) => event.stopImmediatePropagation());
  const timed = context.getStatusChange(forEver, { signal: controller.signal, timeout: 50 });
  controller.signal.dispatchEvent(new Event("abort"));
  await rejects(timed, "TimeoutError");
  const waiting = context.getStatusChange(forEver, controller);
  controller.abort(null);
  await rejects(waiting, null);
});

test("a signal does nothing once its call is over", async () => {
  const context = await newContext();
  const controller = new AbortController();
  await context.getStatusChange(watching({}), controller);
  const next = context.getStatusChange(forEver, { timeout: 50 });
  controller.abort();
  await rejects(next, "TimeoutError");
});

test("connect gives the protocol in use", async () => {
  const first = await open({ protocols: ["t0"] });
  equal([Object.keys(first.result), first.activeProtocol], [["activeProtocol", "connection"], "t0"]);
  equal((await open()).activeProtocol, "t0");
  await rejects(open({ protocols: ["t1"] }), "proto-mismatch");
});

test("connect needs a protocol unless it is direct", async () => {
  await rejects((await newContext()).connect(READER, "shared"), "proto-mismatch");
  equal(Object.keys((await open({ mode: "direct", protocols: [] })).result), ["connection"]);
});

test("a conflict is a sharing violation, and a watcher holds no card", async () => {
  const watcher = await newContext();
  await watcher.listReaders();
  const controller = new AbortController();
  const waiting = watcher.getStatusChange(forEver, controller);
  await open({ mode: "exclusive" });
  await rejects(open(), "sharing-violation");
  controller.abort();
  await rejects(waiting, "AbortError");
});
