// SmartCardConnection, apart from transactions.
import { ATR, equal, hex, isLoggedIn, logIn, open, READER, rejects, rig, send, test } from "./harness.js";

const FRIENDLY_NAME = 0x7fff0003;

test("transmit carries long commands and responses unchanged", async () => {
  const { connection } = await open();
  const pattern = hex(Uint8Array.from({ length: 60000 }, (_, i) => i % 251));
  equal(await send(connection, `00caea60${pattern}`), `${pattern}9000`);
  equal(await rig("seen"), [`00caea60${pattern}`]);
});

test("an empty or oversized command fails alone", async () => {
  const { connection } = await open();
  await rejects(send(connection, ""), "TypeError");
  for (const size of [70_000, 1_000_000]) {
    const { name, message } = await connection.transmit(new Uint8Array(size)).catch((error) => error);
    equal([name, /65,?548/.test(message)], ["UnknownError", true], message);
  }
  equal(await send(connection, "00ee0001"), "00019000");
});

test("transmit uses the protocol in its options", async () => {
  const { connection } = await open();
  await rejects(send(connection, "00ee0001", { protocol: "t0" }), "proto-mismatch");
  equal(await send(connection, "00ee0002", { protocol: "t1" }), "00029000");
  equal(await rig("seen"), ["00ee0002"]);
});

test("transmit needs a protocol", async () => {
  const { connection } = await open({ mode: "direct", protocols: [] });
  await rejects(send(connection, "00ee0001"), "InvalidStateError");
  equal(await send(connection, "00ee0002", { protocol: "raw" }), "00029000");
});

for (const [mode, protocols, state] of [
  ["shared", ["t0"], "t0"],
  ["exclusive", ["t0", "t1"], "t1"],
  ["shared", ["raw"], "raw"],
  ["direct", [], "negotiable"],
]) {
  test(`status can be ${state}`, async () => {
    const status = await (await open({ mode, protocols })).connection.status();
    equal({ ...status, answerToReset: hex(status.answerToReset) }, { answerToReset: ATR, readerName: READER, state });
  });
}

test("control and the attributes reach the reader", async () => {
  const { connection } = await open();
  equal(new TextDecoder().decode(await connection.getAttribute(FRIENDLY_NAME + 0.9)), `${READER}\0`);
  await rejects(connection.getAttribute(0xffffffff), "unsupported-feature");
  await rejects(connection.control(3400, new Uint8Array()), "unsupported-feature");
  const refusal = await connection.setAttribute(0x12345678, new Uint8Array(1)).catch((error) => error);
  equal(refusal instanceof SmartCardError, true); // which code is up to the reader's driver
});

test("a disconnected connection is in an invalid state", async () => {
  const { connection } = await open();
  equal(await connection.disconnect(), undefined);
  const data = new Uint8Array(4);
  for (const call of [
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
});

for (const [disposition, keepsState] of [
  [undefined, true],
  ["leave", true],
  ["eject", true],
  ["reset", false],
  ["unpower", false],
]) {
  test(`disconnect with ${disposition}`, async () => {
    const { connection } = await open();
    await logIn(connection);
    await connection.disconnect(disposition);
    equal(await isLoggedIn(), keepsState);
  });
}

test("another's reset is reported, and nothing is sent behind the page's back", async () => {
  const [a, b] = [await open(), await open()];
  await b.connection.disconnect("reset");
  await rejects(send(a.connection, "00ee0001"), "reset-card");
  await rejects(a.connection.status(), "reset-card");
  equal(await send((await open({ context: a.context })).connection, "00ee0002"), "00029000");
  equal(await rig("seen"), ["00ee0002"]);
});
