// What server-side rendering does to the package.
import assert from "node:assert/strict";
import { createRequire } from "node:module";

const before = Reflect.ownKeys(globalThis);
const { configure, getRoute } = await import("cardbridge");
const { pickCard } = await import("cardbridge/pick-card");
const { startHost } = await import("cardbridge/testing");
const { signIn } = await import("cardbridge/identity");
const { verifySignIn } = await import("cardbridge/verify");
const { toHex } = await import("cardbridge/apdu");
const { exports } = createRequire(import.meta.url)("cardbridge/package.json");
for (const entry of Object.keys(exports).filter((entry) => !/\.js(on)?$/.test(entry))) {
  await import(`cardbridge${entry.slice(1)}`);
}
assert.equal(toHex([0x90, 0]), "9000");
assert.deepEqual(Reflect.ownKeys(globalThis), before);
assert.equal(globalThis.navigator?.smartCard, undefined);
assert.deepEqual([typeof pickCard, typeof startHost], ["function", "function"]);
await assert.rejects(signIn({ challenge: "x".repeat(44) }), { name: "NotSupportedError", reason: "unsupported" });
await assert.rejects(verifySignIn({}, {}), /origin must be/);

configure({ host: "https://localhost:1234" });
assert.equal((await getRoute()).reason, "unsupported");
assert.throws(() => configure({ url: "" }), /no option "url"/);
assert.throws(() => configure({ host: "localhost:27816" }), /must be like "http/);
assert.throws(() => configure("http://localhost"), /takes an object/);

// The classic script's one job is to set this global.
await import("cardbridge/classic.js");
assert.deepEqual(Object.keys(globalThis.cardbridge), ["configure", "getRoute"]);
