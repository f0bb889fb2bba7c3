// Plays a remote machine that sends requests at random, some of them malformed, to the real forwardReaders.

globalThis.fuzz = async (seed, sessions) => {
  const below = (limit) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * limit);
  };
  const pick = (...values) => values[below(values.length)];
  const problems = [];
  addEventListener("error", ({ message }) => problems.push(message));
  addEventListener("unhandledrejection", ({ reason }) => problems.push(`unhandled: ${reason}`));

  const own = await navigator.smartCard.establishContext();
  const [forwarded, withheld] = await own.listReaders();
  const prototype = Object.getPrototypeOf(own);
  const { connect } = prototype;
  prototype.connect = function (name, ...rest) {
    if (name !== forwarded) problems.push(`it connected to ${name}`);
    return connect.call(this, name, ...rest);
  };

  const junk = () => pick(null, -1, 0.5, 2 ** 53, "", "?", "__proto__", [], ["raw"], {}, true, "A".repeat(100_000));
  const request = (id, count) => ({
    id,
    op: pick(
      ..."connect connect disconnect begin end status transmit transmit control getAttribute setAttribute new".split(
        " ",
      ),
    ),
    reader: below(8) > 0 ? forwarded : pick(withheld, "\\\\?PnP?\\Notification", ""),
    mode: pick("shared", "exclusive", "direct"),
    protocols: pick(["t0", "t1"], ["t1"], ["t1"], []),
    count: below(8) > 0 ? count : count + 1,
    disposition: pick("leave", "reset", "unpower"),
    code: pick(0, 0x42000d48, 0x90303, 2 ** 32 - 1),
    data: pick("AKQEAA==", "AKQEAA==", "AA==", ""),
  });
  const damage = (message) =>
    pick(
      () => JSON.stringify({ ...message, [pick(...Object.keys(message))]: junk() }),
      () => JSON.stringify(message).slice(0, below(100)),
      () => JSON.stringify({ op: pick("hello", "refused", "ping"), version: junk(), reason: junk() }),
      () => pick(message, new ArrayBuffer(4), JSON.stringify(junk()), " ".repeat(200_000)),
    )();

  const connectOwn = (mode) => own.connect(forwarded, mode, { preferredProtocols: ["t0", "t1"] });
  const outcomes = new Set();
  let answers = 0;
  async function play(script, afterwards) {
    const { port1: near, port2: far } = new MessageChannel();
    const stopping = new AbortController();
    const replied = new Set();
    const waiting = new Map();
    const next = (key) => new Promise((arrived) => waiting.set(key, arrived));
    far.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (data.includes(withheld)) problems.push("it named the reader that is withheld");
      if (message.op === "reply" && replied.has(message.id)) problems.push("it replied twice");
      replied.add(message.id);
      if (message.data) answers++;
      waiting.get(message.id ?? message.op)?.(message);
    };
    const ended = forwardReaders(near, { signal: stopping.signal, include: (name) => name === forwarded }).catch(
      (error) => error.reason ?? error,
    );
    far.postMessage(JSON.stringify({ op: "hello", version: 1 }));
    const { readers } = await next("readers");
    const send = (message) => far.postMessage(message);
    await script(send, readers[0].count, (key) => Promise.race([next(key), ended]));
    stopping.abort("stopped");
    const outcome = await ended;
    near.close();
    await afterwards?.();
    // Nothing may be left connected.
    const { connection } = await until(() => connectOwn("exclusive").catch(() => {}));
    await connection.disconnect();
    return outcome;
  }

  for (let session = 0; session < sessions; session++) {
    const outcome = await play(async (send, count, arrival) => {
      const last = 1 + below(30);
      for (let id = 1; id <= last; id++)
        send(below(25) > 0 ? JSON.stringify(request(id, count)) : damage(request(id, count)));
      send(JSON.stringify({ id: 1000, op: "status", reader: forwarded }));
      // The others are stopped with their requests under way.
      if (below(3) > 0) await arrival(1000);
      else await Promise.race([arrival(1 + below(last)), arrival(1000)]);
    });
    outcomes.add(outcome);
  }

  const connectAs = (id, count) => JSON.stringify({ id, op: "connect", reader: forwarded, mode: "direct", count });
  const bounds = {
    "a repeated id": ["bad-message", (count) => [connectAs(1, count), connectAs(1, count)]],
    "a long queue": ["too-fast", (count) => Array.from({ length: 5000 }, (_, i) => connectAs(i + 1, count))],
  };
  for (const [name, [expected, messages]] of Object.entries(bounds)) {
    const outcome = await play((send, count, arrival) => {
      for (const message of messages(count)) send(message);
      return arrival("nothing");
    });
    if (outcome !== expected) problems.push(`${name} gave ${outcome}`);
  }

  // The signal does not wait for a connection that another program's transaction holds up.
  const { connection: holder } = await connectOwn("shared");
  let transaction;
  const release = await new Promise((held) => {
    transaction = holder.startTransaction(() => new Promise(held));
  });
  await play(
    (send, count, arrival) => {
      send(connectAs(1, count));
      send(JSON.stringify({ id: 2, op: "status", reader: withheld }));
      return arrival(2);
    },
    async () => {
      release("leave");
      await transaction;
      await holder.disconnect();
    },
  );

  for (const expected of ["stopped", "bad-message"]) if (!outcomes.delete(expected)) problems.push(`never ${expected}`);
  outcomes.delete("version-mismatch");
  if (answers === 0) problems.push("the card never answered");
  return [...problems, ...outcomes].join("\n") || "ok";
};
