import assert from "node:assert/strict";
import { test } from "node:test";
import { load, settle } from "./load.js";

const { firstToAnswer } = await load("polyfill/routes.ts");
const { webSocketRoute } = await load("polyfill/websocket.ts");
const { Link } = await load("polyfill/link.ts");

/** A route whose far end the test plays. */
function fakeRoute(name) {
  const fake = { name, sent: [], closed: false, opened: false };
  fake.route = (onMessage, onClose) => {
    Object.assign(fake, { opened: true, say: (message) => onMessage(JSON.stringify(message)), fail: onClose });
    return { send: (message) => fake.sent.push(message), close: () => Object.assign(fake, { closed: true }) };
  };
  return fake;
}

function open(route) {
  const heard = [];
  const channel = route(
    (message) => heard.push(message),
    (why) => heard.push(why),
  );
  return { heard, channel };
}

test("what was sent before any answer goes to the next route, and the first is heard no more", () => {
  const [extension, socket] = [fakeRoute("extension"), fakeRoute("websocket")];
  const { heard, channel } = open(firstToAnswer([extension, socket]));
  channel.send("hello");
  assert.equal(socket.opened, false);
  extension.say({ error: { code: "SCARD_E_NO_SERVICE" } });
  assert.deepEqual([extension.closed, socket.sent], [true, ["hello"]]);
  extension.say({ id: 1 });
  socket.say({ version: 1 });
  assert.deepEqual(heard, ['{"version":1}']);
});

test("nothing is sent again once a route has answered", () => {
  const [extension, socket] = [fakeRoute("extension"), fakeRoute("websocket")];
  const { heard, channel } = open(firstToAnswer([extension, socket]));
  extension.say({ version: 1 });
  channel.send("transmit");
  extension.fail("stopped");
  assert.deepEqual([socket.opened, heard.at(-1)], [false, "stopped"]);
});

test("if all routes fail, the extension's error is the one reported", () => {
  for (const order of [
    ["extension", "websocket"],
    ["websocket", "extension"],
  ]) {
    const routes = order.map(fakeRoute);
    const { heard } = open(firstToAnswer(routes));
    for (const route of routes) route.fail(route.name);
    assert.deepEqual(heard, ["extension"]);
  }
});

test("a channel that was closed tries no further route", () => {
  const [extension, socket] = [fakeRoute("extension"), fakeRoute("websocket")];
  open(firstToAnswer([extension, socket])).channel.close();
  extension.fail("closed");
  assert.equal(socket.opened, false);
});

function fakeWebSockets(t, permission) {
  const sockets = [];
  globalThis.WebSocket = class {
    static CLOSED = 3;
    sent = [];
    constructor() {
      sockets.push(this);
    }
    send(message) {
      this.sent.push(message);
    }
    close() {}
  };
  const permissions = { query: async () => ({ state: permission }) };
  Object.defineProperty(globalThis, "navigator", { value: { permissions }, configurable: true });
  t.mock.timers.enable({ apis: ["setTimeout"] });
  return sockets;
}

test("a WebSocket may take any time to open, but not to answer", (t) => {
  const sockets = fakeWebSockets(t, "prompt");
  const { heard, channel } = open(webSocketRoute("ws://host"));
  channel.send("hello");
  t.mock.timers.tick(3_600_000);
  sockets[0].onopen();
  t.mock.timers.tick(9999);
  assert.deepEqual([sockets[0].sent, heard], [["hello"], []]);
  t.mock.timers.tick(1);
  assert.match(heard[0].message, /does not answer as cardbridge/);
});

test("a WebSocket is tried once more after the user has given the permission", async (t) => {
  for (const [permission, tries, reason] of [
    ["granted", 2, "host-not-running"],
    ["denied", 1, "local-network-denied"],
  ]) {
    const sockets = fakeWebSockets(t, permission);
    const { heard } = open(webSocketRoute("ws://host"));
    for (const socket of sockets) await socket.onclose();
    assert.deepEqual([sockets.length, heard.map((why) => why.reason)], [tries, [reason]]);
    t.mock.timers.reset();
  }
});

test("a link matches replies in any order, and fails the rest when it ends", async () => {
  const far = fakeRoute("extension");
  const link = new Link(far.route);
  const [first, second] = [link.call({ op: "a" }), link.call({ op: "b" })];
  far.say({ id: 2, data: "b" });
  assert.equal((await second).data, "b");
  far.say({ error: { code: "SCARD_E_NO_SERVICE", message: "" } });
  await assert.rejects(first, { responseCode: "no-service" });
  await assert.rejects(link.call({ op: "c" }), { responseCode: "no-service" });
  assert.deepEqual([far.sent.length, far.closed], [3, true]);
});

test("an aborted call waits for the host, which may have finished it", async () => {
  const far = fakeRoute("extension");
  const [link, withdrawal] = [new Link(far.route), new AbortController()];
  const [cancelled, finished] = [link.call({ op: "a" }, withdrawal.signal), link.call({ op: "b" }, withdrawal.signal)];
  withdrawal.abort("why");
  await settle();
  assert.deepEqual(far.sent.slice(3).map(JSON.parse), [
    { op: "cancel", target: 1 },
    { op: "cancel", target: 2 },
  ]);
  far.say({ id: 1, error: { code: "SCARD_E_CANCELLED" } });
  far.say({ id: 2, data: "done" });
  await assert.rejects(cancelled, (reason) => reason === "why");
  assert.equal((await finished).data, "done");
});
