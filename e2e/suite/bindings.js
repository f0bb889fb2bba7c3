// WebIDL: what makes the API look native.
import { bytes, equal, hex, newContext, open, READER, rejects, rig, test, watching } from "./harness.js";

const interfaces = {
  SmartCardResourceManager: { establishContext: 0 },
  SmartCardContext: { connect: 2, getStatusChange: 1, listReaders: 0 },
  SmartCardConnection: {
    control: 2,
    disconnect: 0,
    getAttribute: 1,
    setAttribute: 2,
    startTransaction: 1,
    status: 0,
    transmit: 1,
  },
};

function flags(object, key) {
  const { writable, enumerable, configurable } = Object.getOwnPropertyDescriptor(object, key);
  return [writable, enumerable, configurable];
}

const throwsTypeError = (call, note) => rejects(Promise.try(call), "TypeError", note);

function detached() {
  const buffer = new ArrayBuffer(4);
  const views = [buffer, new Uint8Array(buffer, 1), new DataView(buffer)];
  buffer.transfer();
  return views;
}

test("navigator.smartCard is one object, from a getter on the prototype", async () => {
  const { get, set, enumerable } = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(navigator), "smartCard");
  equal([get.name, get.length, set, enumerable], ["get smartCard", 0, undefined, true]);
  equal(get.call(navigator) === navigator.smartCard, true);
  await throwsTypeError(() => get.call({}));
});

test("interface objects have the shape of the browser's own", async () => {
  for (const name of [...Object.keys(interfaces), "SmartCardError"]) {
    const object = globalThis[name];
    equal(object.name, name);
    equal(Reflect.ownKeys(object).sort(), ["length", "name", "prototype"], name);
    equal(flags(globalThis, name), flags(globalThis, "AbortSignal"), name);
    for (const key of ["name", "length", "prototype"]) equal(flags(object, key), flags(AbortSignal, key), key);
    for (const key of ["constructor", Symbol.toStringTag]) {
      equal(flags(object.prototype, key), flags(AbortSignal.prototype, key), name);
    }
    await throwsTypeError(() => object(), name);
    await throwsTypeError(() => new object(), name);
  }
});

test("operations have their names and arities, and are not constructors", async () => {
  for (const [name, operations] of Object.entries(interfaces)) {
    const { prototype } = globalThis[name];
    equal(Object.getOwnPropertyNames(prototype).sort(), [...Object.keys(operations), "constructor"].sort());
    equal(Object.getPrototypeOf(prototype) === Object.prototype, true);
    for (const [member, arity] of Object.entries(operations)) {
      const operation = prototype[member];
      equal([operation.name, operation.length, flags(prototype, member)], [member, arity, [true, true, true]]);
      equal([Object.getPrototypeOf(operation) === Function.prototype, "prototype" in operation], [true, false]);
    }
  }
});

test("instances are branded and show no internals", async () => {
  const { context, connection } = await open();
  const instances = [navigator.smartCard, context, connection];
  for (const [index, [name, operations]] of Object.entries(interfaces).entries()) {
    const instance = instances[index];
    equal([String(instance), instance instanceof globalThis[name]], [`[object ${name}]`, true]);
    equal(Reflect.ownKeys(instance), []);
    for (const member of Object.keys(operations)) {
      for (const receiver of [undefined, 1, Object.create(instance), instances[(index + 1) % 3]]) {
        await rejects(instance[member].call(receiver, 1, 1), "TypeError", member);
      }
    }
  }
});

test("SmartCardError is a DOMException with a response code", async () => {
  const error = new SmartCardError("why", { responseCode: "no-smartcard" });
  equal([error.name, error.message, error.responseCode, error.code], ["SmartCardError", "why", "no-smartcard", 0]);
  equal([error instanceof DOMException, Object.getPrototypeOf(SmartCardError) === DOMException], [true, true]);
  equal([Object.prototype.toString.call(error), Object.keys(error)], ["[object SmartCardError]", []]);
  equal(new SmartCardError(undefined, { responseCode: "not-ready" }).message, "");
  for (const options of [undefined, {}, { responseCode: "timeout" }, 1]) {
    await throwsTypeError(() => new SmartCardError("", options));
  }
  await throwsTypeError(() => Reflect.get(SmartCardError.prototype, "responseCode", new DOMException()));
});

test("bad arguments to a context reject with TypeError", async () => {
  const context = await newContext();
  const states = watching({});
  const fakeSignal = Object.create(AbortSignal.prototype);
  const waits = [
    [],
    [null],
    ["text"],
    [{ length: 0 }],
    [[1]],
    [[{ readerName: READER }]],
    [[{ currentState: {} }]],
    [watching(1)],
    [watching({}, 1n)],
    [states, 1],
    ...[Number.NaN, Number.POSITIVE_INFINITY, "soon", 1n].map((timeout) => [states, { timeout }]),
    ...[null, {}, fakeSignal, new AbortController()].map((signal) => [states, { signal }]),
  ];
  for (const [i, args] of waits.entries()) await rejects(context.getStatusChange(...args), "TypeError", `wait ${i}`);
  const connects = [
    [READER],
    [READER, "SHARED"],
    [Symbol(), "shared"],
    [READER, "shared", true],
    ...[null, "t1", ["t2"]].map((preferredProtocols) => [READER, "shared", { preferredProtocols }]),
  ];
  for (const [i, args] of connects.entries()) await rejects(context.connect(...args), "TypeError", `connect ${i}`);
});

test("bad arguments to a connection reject with TypeError", async () => {
  const { connection } = await open();
  const apdu = bytes("00ee0000");
  const resizable = new ArrayBuffer(4, { maxByteLength: 8 });
  const shared = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }).buffer;
  const notBuffers = [null, "00", [0], { buffer: apdu.buffer }, resizable, shared, new Uint8Array(shared)];
  const calls = [
    ["transmit"],
    ["transmit", apdu, { protocol: "t9" }],
    ...[...notBuffers, ...detached()].flatMap((value) => [
      ["transmit", value],
      ["setAttribute", 1, value],
    ]),
    ...[-1, 2 ** 32, Number.NaN, undefined].flatMap((code) => [
      ["control", code, apdu],
      ["getAttribute", code],
      ["setAttribute", code, apdu],
    ]),
    ["control", 1],
    ["disconnect", null],
    ["startTransaction", {}],
    ["startTransaction", () => {}, { signal: 1 }],
  ];
  for (const [member, ...args] of calls) await rejects(connection[member](...args), "TypeError", member);
  equal(await rig("seen"), []);
});

test("arguments are converted before the context's state is looked at", async () => {
  const context = await newContext();
  const listing = context.listReaders();
  await rejects(context.connect(READER, "wrong"), "TypeError");
  await listing;
});

test("dictionaries are read once in order, and values are coerced", async () => {
  const context = await newContext();
  const read = [];
  const spy = (target) => new Proxy(target, { get: (_, key) => read.push(key) && target[key] });
  const state = spy({ readerName: { toString: () => READER }, currentState: { empty: 1 }, currentCount: "junk" });
  const [{ readerName }] = await context.getStatusChange(new Set([state]), spy({ timeout: "1000" }));
  equal([readerName, read], [READER, ["currentCount", "currentState", "readerName", "signal", "timeout"]]);
  const boom = new Error();
  await rejects(context.connect({ toString: () => AbortSignal.abort(boom).throwIfAborted() }, "shared"), boom);
});

test("any BufferSource is sent, as it was at the call", async () => {
  const { connection } = await open();
  const padded = () => bytes("ffff00ee0102ffff").buffer;
  const sources = [
    bytes("00ee0102").buffer,
    new Uint8Array(padded(), 2, 4),
    new DataView(padded(), 2, 4),
    new Uint16Array(padded(), 2, 2),
  ];
  for (const source of sources) {
    const sending = connection.transmit(source);
    new Uint8Array(source.buffer ?? source).fill(0);
    const response = await sending;
    equal([response instanceof ArrayBuffer, hex(response)], [true, "01029000"]);
  }
  equal(await rig("seen"), Array(4).fill("00ee0102"));
});
