// Cards that come and go.
import {
  awaitState,
  changeCard,
  equal,
  hex,
  hold,
  newContext,
  open,
  rejects,
  rig,
  send,
  test,
  watching,
} from "./harness.js";

test("a removal reaches waiters, connections and transactions", async () => {
  const before = await awaitState("present");
  const [holder, other] = [await open(), await open()];
  const end = await hold(holder.connection);
  const waiting = (await newContext()).getStatusChange(watching({ present: true }, before.eventCount));
  await changeCard();
  const [{ eventState, eventCount, answerToReset }] = await waiting;
  equal([eventState.empty, eventState.present, eventState.changed], [true, false, true]);
  equal([eventCount, answerToReset.byteLength], [before.eventCount + 1, 0]);
  await rejects(end(), "removed-card");
  await rejects(send(other.connection, "00ee0001"), "removed-card");
  await rejects(open({ context: holder.context }), "no-smartcard");
  equal((await (await open({ mode: "direct", protocols: [] })).connection.status()).state, "absent");
});

test("61xx and 6Cxx come back as they are", async () => {
  await changeCard("insert-t0");
  const { connection, activeProtocol } = await open();
  const commands = ["c0a40000023f00", "c0b0000000"];
  equal(
    [activeProtocol, await send(connection, commands[0]), await send(connection, commands[1])],
    ["t0", "6114", "6c10"],
  );
  equal(await rig("seen"), commands);
});

test("vicc comes, answers and goes", async () => {
  equal(hex((await changeCard("insert-vicc")).answerToReset), "3b951381018073ff01000b");
  const { connection, activeProtocol } = await open();
  const challenges = [await send(connection, "0084000008"), await send(connection, "0084000008")];
  equal([activeProtocol, challenges[0] === challenges[1]], ["t1", false]);
  for (const challenge of challenges) equal(/^[0-9a-f]{16}9000$/.test(challenge), true, challenge);
  await changeCard();
  await rejects(send(connection, "0084000008"), "removed-card");
});
