// The parts of cardbridge/apdu that need no card.
import assert from "node:assert/strict";
import { test } from "node:test";
import { rootCertificates } from "node:tls";
import * as asn1js from "asn1js";
import * as apdu from "cardbridge/apdu";

const { buildCommand, decodeTlv, encodeTlv, findTlv, send, StatusError, toBytes, toHex } = apdu;
const { withChaining, withCorrectLe, withGetResponse } = apdu;

const filler = (size) => "AB".repeat(size);

/** Sends one command through a wrapper, to a card that gives these responses in turn. */
async function exchange(wrap, command, ...responses) {
  const sent = [];
  const card = async (bytes) => toBytes(responses[sent.push(toHex(bytes)) - 1]);
  return { response: toHex(await wrap(card)(toBytes(command))), sent };
}

test("hex is read as people write it", () => {
  for (const text of ["00a4", "00 A4", "00:a4", "00-A4", "0x00, 0xA4", "00h A4h", "\ufeff00\u00a0A4\r\n"]) {
    assert.deepEqual(toBytes(text), Uint8Array.of(0, 0xa4), text);
  }
  const buffer = Uint8Array.of(1, 2, 3).buffer;
  assert.equal(toHex(toBytes("", [0], new DataView(buffer, 1, 1), buffer, Buffer.of(0xfe)), ":"), "00:02:01:02:03:FE");
});

test("what is not bytes is refused, and a string is not quoted", () => {
  for (const [given, message] of [
    ["12345", /^A string must be hex, but this one has an odd number of digits\D*$/],
    ["0 A", /odd number/],
    ["secret", /^(?!.*secret).*not hex/],
    [[256], /from 0 to 255, not 256/],
    [["A4"], /not the string "A4"/],
    [5, /not Number/],
    [undefined, /not Undefined/],
    [Promise.resolve(), /not Promise/],
  ]) {
    assert.throws(() => toBytes(given), { name: "TypeError", message });
  }
});

test("commands of all seven cases are built", () => {
  for (const [fields, body] of [
    [{}, ""],
    [{ le: 0 }, "00"],
    [{ le: 256 }, "00"],
    [{ le: 257 }, "000101"],
    [{ le: 65_536 }, "000000"],
    [{ data: "", le: 1 }, "01"],
    [{ data: filler(255) }, `FF${filler(255)}`],
    [{ data: "01", le: 2 }, "010102"],
    [{ data: "01", le: 257 }, "000001010101"],
    [{ data: filler(256) }, `000100${filler(256)}`],
    [{ data: filler(256), le: 256 }, `000100${filler(256)}0100`],
    [{ data: filler(65_535), le: 0 }, `00FFFF${filler(65_535)}0000`],
  ]) {
    assert.equal(toHex(buildCommand({ cla: 0x80, ins: 0xca, p2: 2, ...fields })), `80CA0002${body}`);
  }
  for (const [fields, message] of [
    [{}, /^ins must be/],
    [{ ins: 1, P1: 4 }, /no member "P1"/],
    [{ ins: 1, p1: 256 }, /^p1 must be/],
    [{ ins: 1, le: 65_537 }, /^le must be/],
    [{ ins: 1, data: filler(65_536) }, /^The length of data/],
  ]) {
    assert.throws(() => buildCommand(fields), { name: "TypeError", message });
  }
});

test("a long command is chained, with Le on its last part only", async () => {
  const long = buildCommand({ cla: 0x01, ins: 0xdb, data: filler(511), le: 0 });
  const part = `11DB0000FF${filler(255)}`;
  assert.deepEqual(await exchange(withChaining, long, "9000", "9000", "079000"), {
    sent: [part, part, "01DB000001AB00"],
    response: "079000",
  });
  assert.deepEqual(await exchange(withChaining, long, "6884"), { sent: [part], response: "6884" });
  const inPairs = await exchange((card) => withChaining(card, 2), "80DB00000401020304", "9000", "9000");
  assert.deepEqual(inPairs.sent, ["90DB0000020102", "80DB0000020304"]);
  assert.throws(() => withChaining(() => {}, 0), /from 1 to 255/);
});

test("chaining leaves other commands as they are", async () => {
  for (const command of [part(0, 255), "00B00000000400", "60", `00DB000005${filler(300)}`, part(0xff, 300)]) {
    assert.deepEqual((await exchange(withChaining, command, "9000")).sent, [command]);
  }
  function part(cla, size) {
    return toHex(buildCommand({ cla, ins: 0xd6, data: filler(size) }));
  }
});

test("61xx is followed in the command's own class", async () => {
  for (const [cla, own] of ["00 00", "03 03", "13 03", "4F 4F", "80 80", "90 90", "A0 A0"].map((pair) =>
    pair.split(" "),
  )) {
    assert.deepEqual(await exchange(withGetResponse, `${cla}CA000000`, "016100", "026101", "036282"), {
      sent: [`${cla}CA000000`, `${own}C0000000`, `${own}C0000001`],
      response: "0102036282",
    });
  }
  assert.equal((await exchange(withGetResponse, "00CA0000", "90006101", "")).response, "");
  await assert.rejects(withGetResponse(async () => toBytes("6100"))(toBytes("00CA0000")), /has not ended/);
});

test("6Cxx is followed once, with only Le changed", async () => {
  for (const [command, status, again] of [
    ["A0B00102", "6C10", "A0B0010210"],
    ["A0B0010200", "6C10", "A0B0010210"],
    ["00B00000000400", "6C00", "00B0000000"],
    ["00CB0000015C00", "6C10", "00CB0000015C10"],
    [`00CB0000000100${filler(256)}0000`, "6C00", `00CB0000000100${filler(256)}0100`],
  ]) {
    assert.deepEqual(await exchange(withCorrectLe, command, status, status), {
      sent: [command, again],
      response: status,
    });
  }
  assert.deepEqual((await exchange(withCorrectLe, "00B000000501", "6C10")).sent, ["00B000000501"]);
});

test("the wrappers stack", async () => {
  const stack = (card) => withChaining(withGetResponse(withCorrectLe(card)), 1);
  assert.deepEqual(await exchange(stack, "0187000002010200", "9000", "6100", "6C01", "079000"), {
    sent: ["118700000101", "01870000010200", "01C0000000", "01C0000001"],
    response: "079000",
  });
});

test("a status word becomes words, and the tries left", async () => {
  const answer = (response, command = { ins: 0x20 }) => send(async () => toBytes(response), command);
  assert.equal(toHex(await answer("01029000", "00 B0 00 00")), "0102");
  for (const [status, words, triesLeft] of [
    ["63C2", "not verified, 2 tries left", 2],
    ["63C1", "not verified, 1 try left", 1],
    ["63C0", "not verified, 0 tries left", 0],
    ["6983", "the PIN or key is blocked", 0],
    ["6A82", "file or application not found"],
    ["6AFE", "wrong parameters"],
    ["0001", "a status of its own"],
  ]) {
    const message = `The card answered ${status}: ${words}.`;
    const fields = {
      name: "StatusError",
      message,
      status: Number.parseInt(status, 16),
      triesLeft,
      data: toBytes("07"),
    };
    await assert.rejects(answer(`07${status}`), fields);
  }
  await assert.rejects(answer("6282"), StatusError);
  await assert.rejects(answer("90"), /too short/);
  await assert.rejects(answer("9000", "00A4"), /at least 4 bytes/);
  await assert.rejects(send({ transmit() {} }, "00A40000"), /takes a function first/);
});

test("tags and lengths of every size are written and read", () => {
  for (const [tag, size, head] of [
    [0x5c, 0, "5C00"],
    [0x7f49, 127, "7F497F"],
    [0x5fc105, 128, "5FC1058180"],
    [0xdf818101, 256, "DF818101820100"],
    [0x53, 65_536, "5383010000"],
  ]) {
    const whole = encodeTlv(tag, filler(size));
    assert.equal(toHex(whole), head + filler(size));
    assert.deepEqual(decodeTlv(toBytes("00", whole, "FF00")), [{ tag, value: toBytes(filler(size)), whole }]);
  }
  assert.equal(toHex(findTlv("7F49 06 8100 8602 0102", 0x7f49, 0x86)), "0102");
  assert.throws(() => findTlv("5300", 0x53, 0x70), /no tag 70/);
  for (const tag of [0x5f, 0x5c01, 0x5f81, 0xff, "5C"]) assert.throws(() => encodeTlv(tag), TypeError);
});

test("data that is not BER-TLV is refused with the place and the cause", () => {
  for (const broken of ["53", "5F", "5F81", "5302AA", "538201", "5384FFFFFFFF"]) {
    assert.throws(() => decodeTlv(`0100${broken}`), /at byte 2 is cut short/, broken);
  }
  assert.throws(() => decodeTlv("30800000"), /indefinite/);
  assert.throws(() => decodeTlv("5F8181810100"), /tag of more than 4/);
  assert.throws(() => decodeTlv("53850000000000"), /length of more than 4/);
});

test("real certificates decode as they do in ASN1.js, and encode to the same bytes", () => {
  const isConstructed = (tag) => tag & 0x20;
  const ours = (data) =>
    decodeTlv(data).map(({ tag, value, whole }) => (isConstructed(tag) ? ours(value) : toHex(whole)));
  const theirs = ({ idBlock, valueBlock, valueBeforeDecodeView }) =>
    idBlock.isConstructed ? valueBlock.value.map(theirs) : toHex(valueBeforeDecodeView);
  const again = (data) =>
    decodeTlv(data).map(({ tag, value }) => encodeTlv(tag, ...(isConstructed(tag) ? again(value) : [value])));
  assert.ok(rootCertificates.length > 50);
  for (const pem of rootCertificates) {
    const der = toBytes(Buffer.from(pem.replace(/-----.*?-----/g, ""), "base64"));
    assert.deepEqual(ours(der), [theirs(asn1js.fromBER(der).result)]);
    assert.deepEqual(again(der), [der]);
  }
});

test("mistakes in a call are named before any card is reached", async () => {
  const work = () => {};
  await assert.rejects(apdu.withCard(undefined, work), /a reader's name/);
  await assert.rejects(apdu.withCard("reader"), /takes a function/);
  await assert.rejects(apdu.withCard("reader", work, { dispose: "leave" }), /no member "dispose"/);
  await assert.rejects(apdu.withCard("reader", work, { disposition: "keep" }), /one of leave, reset/);
  await assert.rejects(apdu.watchCards({ readers: ["reader"] }).next(), /must be a function/);
  await assert.rejects(apdu.watchCards({ onError: work }).next(), /Import "cardbridge" first/);
  await assert.rejects(apdu.readUid("reader"), /Import "cardbridge" first/);
  await assert.rejects(
    apdu.readUid(async () => toBytes("9000")),
    /empty UID/,
  );
});
