// What WebIDL requires of the interfaces, and the steps that come before any tag.
import { equal, message, rejects, test, throws } from "./harness.js";

const INTERFACES = {
  NDEFReader: [0, EventTarget, "makeReadOnly onreading onreadingerror scan write"],
  NDEFMessage: [1, Object, "records"],
  NDEFRecord: [1, Object, "data encoding id lang mediaType recordType toRecords"],
  NDEFReadingEvent: [2, Event, "message serialNumber"],
};

test("each interface has the specification's shape", () => {
  for (const [name, [length, parent, members]] of Object.entries(INTERFACES)) {
    const { prototype } = self[name];
    const { writable, enumerable, configurable } = Object.getOwnPropertyDescriptor(self, name);
    equal([writable, enumerable, configurable], [true, false, true], name);
    equal([self[name].name, self[name].length, prototype[Symbol.toStringTag]], [name, length, name]);
    equal(Object.getPrototypeOf(prototype) === parent.prototype, true, name);
    equal(Object.keys(prototype).sort().join(" "), members);
    throws(() => self[name](), "TypeError");
    for (const { get } of Object.values(Object.getOwnPropertyDescriptors(prototype))) {
      if (get) throws(() => get.call({}), "TypeError");
    }
  }
  const { scan, write, makeReadOnly } = NDEFReader.prototype;
  equal([scan.length, write.length, makeReadOnly.length], [0, 1, 0]);
  equal(Reflect.ownKeys(new NDEFRecord({ recordType: "empty" })), []);
});

test("operations reject bad arguments, and never throw", async () => {
  const ndef = new NDEFReader();
  for (const call of [
    () => ndef.scan.call({}),
    () => ndef.scan(1),
    () => ndef.scan({ signal: null }),
    () => ndef.write(),
    () => ndef.write(null),
    () => ndef.write({}),
    () => ndef.write(Symbol()),
    () => ndef.write(message()),
    () => ndef.write("text", { signal: {} }),
    () => ndef.makeReadOnly({ signal: "stop" }),
  ]) {
    await rejects(call(), "TypeError", String(call));
  }
});

test("a record that NDEF cannot hold is a SyntaxError", async () => {
  const data = new Uint8Array();
  for (const record of [
    { recordType: "text", data: "", lang: "" },
    { recordType: "mime", data, mediaType: "text/" },
    { recordType: "unknown", data, id: "é".repeat(128) },
    { recordType: "absolute-url", data: `https://example.org/${"a".repeat(255)}` },
  ]) {
    await rejects(new NDEFReader().write(message(record)), "SyntaxError", record.recordType);
  }
});

test("a signal that is aborted already gives its reason", async () => {
  const [ndef, reason] = [new NDEFReader(), {}];
  const signal = AbortSignal.abort(reason);
  await rejects(ndef.scan({ signal }), reason);
  await rejects(ndef.write(message(), { signal }), reason);
  await rejects(ndef.makeReadOnly({ signal }), reason);
});

test("a handler attribute keeps its place among the listeners", () => {
  for (const type of ["reading", "readingerror"]) {
    const [ndef, calls] = [new NDEFReader(), []];
    equal(ndef[`on${type}`], null);
    ndef[`on${type}`] = () => calls.push("replaced");
    ndef.addEventListener(type, () => calls.push("listener"));
    ndef[`on${type}`] = function () {
      calls.push(this === ndef);
      return false;
    };
    equal(ndef.dispatchEvent(new Event(type, { cancelable: true })), false);
    ndef[`on${type}`] = "not an object";
    ndef.dispatchEvent(new Event(type));
    equal([calls, ndef[`on${type}`]], [[true, "listener", "listener"], null]);
  }
});

test("NDEFReadingEvent makes its message", () => {
  const init = { message: message({ recordType: "empty" }) };
  const event = new NDEFReadingEvent("tap", { ...init, serialNumber: "01:02", bubbles: true });
  equal([event.type, event.serialNumber, event.bubbles], ["tap", "01:02", true]);
  equal([event.message instanceof NDEFMessage, Object.isFrozen(event.message.records)], [true, true]);
  equal(new NDEFReadingEvent("tap", { ...init, serialNumber: null }).serialNumber, "");
  throws(() => new NDEFReadingEvent("tap", {}), "TypeError");
});

test("a frame cannot use NFC", async () => {
  const frame = document.body.appendChild(document.createElement("iframe"));
  await new Promise((onload) => Object.assign(frame, { onload, src: "/?script=/extension/nfc.js" }));
  const ndef = new frame.contentWindow.NDEFReader();
  for (const call of ["scan", "write", "makeReadOnly"]) await rejects(ndef[call]({ records: [] }), "InvalidStateError");
  frame.remove();
});

test("the permission can be queried, and changes with the first scan", async () => {
  const status = await navigator.permissions.query({ name: "nfc" });
  equal([status instanceof PermissionStatus, status.name, status.state], [true, "nfc", "prompt"]);
  const changed = new Promise((onchange) => Object.assign(status, { onchange }));
  const controller = new AbortController();
  await new NDEFReader().scan({ signal: controller.signal });
  controller.abort();
  equal((await changed).target.state, "granted");
  equal((await navigator.permissions.query({ name: "geolocation" })).name, "geolocation");
  await rejects(navigator.permissions.query({ name: "no-such-thing" }), "TypeError");
});
