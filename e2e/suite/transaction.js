// startTransaction().
import { equal, hold, isLoggedIn, logIn, open, READER, rejects, rig, send, test, watching } from "./harness.js";

const never = () => {
  throw new Error("The callback must not run.");
};

test("the callback runs later, once, with no arguments", async () => {
  const { connection } = await open();
  const calls = [];
  const done = connection.startTransaction(function (...args) {
    calls.push([this, args]);
    return "leave";
  });
  equal(calls, []);
  equal([await done, calls], [undefined, [[undefined, []]]]);
});

for (const [result, keepsState] of [
  ["leave", true],
  ["eject", true],
  ["reset", false],
  ["unpower", false],
  [undefined, false],
  [null, false],
]) {
  test(`a callback that yields ${result}`, async () => {
    const { connection } = await open();
    await connection.startTransaction(() => logIn(connection).then(() => result));
    equal(await isLoggedIn(), keepsState);
    if (!keepsState) await rejects(connection.status(), "reset-card");
  });
}

test("a callback that yields anything else resets the card and is a TypeError", async () => {
  const { connection } = await open();
  await rejects(
    connection.startTransaction(() => logIn(connection)),
    "TypeError",
  );
  equal(await isLoggedIn(), false);
});

test("a callback that fails resets the card and passes its reason on", async () => {
  for (const reason of [new RangeError(), undefined, null]) {
    const throwing = () => {
      throw reason;
    };
    for (const callback of [throwing, async () => throwing()]) {
      const { connection } = await open();
      await logIn(connection);
      await rejects(connection.startTransaction(callback), reason);
      equal(await isLoggedIn(), false);
    }
  }
});

test("a callback that settles early is an error, and its disposition still holds", async () => {
  const { connection } = await open();
  let stray;
  const done = connection.startTransaction(async () => {
    // The transaction's end comes before whatever the page does next.
    stray = logIn(connection).then(() => rejects(connection.status(), "InvalidStateError"));
    return "leave";
  });
  await rejects(done, "InvalidStateError");
  await stray;
  equal(await isLoggedIn(), true);
});

test("a callback that fails early keeps its own reason", async () => {
  const { connection } = await open();
  const reason = {};
  let stray;
  const done = connection.startTransaction(async () => {
    stray = logIn(connection);
    throw reason;
  });
  await rejects(done, reason);
  equal([await stray, await isLoggedIn()], ["9000", false]);
});

test("a settled transaction waits for any operation of its context", async () => {
  const { context, connection } = await open();
  const other = await open();
  const end = await hold(connection);
  const controller = new AbortController();
  const waiting = context.getStatusChange(watching({ present: true }), controller);
  const done = end();
  await rejects(other.connection.getAttribute(1), "sharing-violation");
  controller.abort();
  await rejects(waiting, "AbortError");
  await rejects(done, "InvalidStateError");
  equal(await send(other.connection, "00ee0001"), "00019000");
});

test("a context does not wait for its own transaction", async () => {
  const { context, connection } = await open();
  const sibling = (await open({ context })).connection;
  const end = await hold(connection);
  const data = new Uint8Array(4);
  for (const call of [
    context.connect(READER, "shared"),
    connection.startTransaction(never),
    sibling.startTransaction(never),
    sibling.disconnect(),
    sibling.transmit(data),
    sibling.status(),
    sibling.control(1, data),
    sibling.getAttribute(1),
    sibling.setAttribute(1, data),
  ]) {
    await rejects(call, "InvalidStateError");
  }
  await context.listReaders();
  await end();
  await sibling.startTransaction(async () => "leave");
});

test("disconnecting inside a transaction ends it and leaves the context usable", async () => {
  const { context, connection } = await open();
  await rejects(
    connection.startTransaction(() => connection.disconnect()),
    "InvalidStateError",
  );
  const again = await open({ context });
  await again.connection.startTransaction(async () => "leave");
});

test("a disconnection that outlasts the callback ends the transaction too", async () => {
  const { context, connection } = await open();
  let leaving;
  const done = connection.startTransaction(() => {
    leaving = connection.disconnect();
    return "leave";
  });
  await rejects(done, "InvalidStateError");
  await leaving;
  await open({ context });
});

test("other contexts wait until the transaction ends", async () => {
  const [holder, sender, beginner] = [await open(), await open(), await open()];
  const end = await hold(holder.connection);
  const waiting = [
    send(sender.connection, "00ee0002"),
    beginner.connection.startTransaction(() => send(beginner.connection, "00ee0002").then(() => "leave")),
    open(),
  ];
  for (let i = 0; i < 20; i++) await send(holder.connection, "00ee0001");
  await end();
  await Promise.all(waiting);
  equal(await rig("seen"), [...Array(20).fill("00ee0001"), "00ee0002", "00ee0002"]);
});

test("an aborted signal starts no transaction", async () => {
  const { connection } = await open();
  const reason = {};
  await rejects(connection.startTransaction(never, { signal: AbortSignal.abort(reason) }), reason);
});

test("a queued transaction can be aborted, and the connection stays usable", async () => {
  const [holder, { connection }] = [await open(), await open()];
  const end = await hold(holder.connection);
  for (let reason = 0; reason < 10; reason++) {
    const controller = new AbortController();
    const queued = connection.startTransaction(never, controller);
    if (reason % 2) await holder.connection.status();
    controller.abort(reason);
    await rejects(queued, reason);
  }
  await end();
  await connection.startTransaction(async () => "leave");
  equal(await send(holder.connection, "00ee0001"), "00019000");
});

test("an abort does not end a transaction that has begun", async () => {
  const { connection } = await open();
  const controller = new AbortController();
  await connection.startTransaction(async () => {
    controller.abort();
    equal(await send(connection, "00ee0001"), "00019000");
    return "leave";
  }, controller);
});

test("a transaction that cannot begin does not call back", async () => {
  const [a, b] = [await open(), await open()];
  await b.connection.disconnect("reset");
  await rejects(a.connection.startTransaction(never), "reset-card");
});
