// The kit's error messages, and that it leaves no process or folder behind however a test ends.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { startHost, withHost } from "cardbridge/testing";

const binary = process.env.CARDBRIDGE_BINARY;

function newFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), "kit"));
  t.after(() => rmSync(folder, { recursive: true }));
  return folder;
}

function newProgram(t, script) {
  const path = join(newFolder(t), "program");
  writeFileSync(path, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return path;
}

function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** Runs a script, in a process group of its own, and checks that its host and the host's folder are gone after. */
async function runScript(t, script, environment = {}) {
  const folder = newFolder(t);
  const prelude = `
    import { readdirSync, readFileSync, writeSync } from "node:fs";
    import { startHost } from "cardbridge/testing";
    const host = await startHost();
    const pid = Number(readFileSync("/proc/self/task/" + process.pid + "/children", "utf8"));
    writeSync(1, JSON.stringify({ pid, made: readdirSync(process.env.TMPDIR) }));`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", prelude + script], {
    cwd: import.meta.dirname,
    detached: true,
    env: { ...process.env, TMPDIR: folder, CARDBRIDGE_HOME: join(folder, "the user's"), ...environment },
  });
  const [out, errors, [status, signal]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  if (!out) return { errors };
  const { pid, made } = JSON.parse(out);
  assert.match(made.join(), /^cardbridge-test-\d+$/);
  assert.ok(pid > 0);
  // The host is not a child of this process, so its exit can only be polled for.
  while (isRunning(pid)) await setTimeout(10, undefined, { signal: t.signal });
  assert.deepEqual(readdirSync(folder), []);
  return { outcome: signal ?? status, errors };
}

for (const [name, script, outcome, errors = /^$/] of [
  ["stops the host twice", "await host.stop(); await host[Symbol.asyncDispose]();", 0],
  ["forgets stop()", "", 0],
  ["throws", "throw new Error('oops')", 1, /oops/],
  ["calls process.exit", "process.exit(3)", 3],
  ["is killed with a request under way", "host.plug('generic:piv'); process.kill(process.pid, 'SIGKILL')", "SIGKILL"],
  ["is killed with its whole group", "process.kill(0, 'SIGKILL')", "SIGKILL"],
  ["kills the host", "process.kill(pid, 'SIGKILL'); await host.stop()", 1, /ended with SIGKILL/],
  [
    "forgets stop() after its card threw",
    "await host.readers[0].insert({ transmit: () => '9000', reset() { throw new Error('oops') } })",
    1,
    /never stopped.*reset\(\): oops/,
  ],
]) {
  test(`nothing stays when a test ${name}`, { timeout: 60_000 }, async (t) => {
    const result = await runScript(t, script);
    assert.equal(result.outcome, outcome, result.errors);
    assert.match(result.errors, errors);
  });
}

test("the binary comes from the option, else the variable, else PATH", async (t) => {
  assert.equal((await runScript(t, "", { CARDBRIDGE_BINARY: "", PATH: dirname(binary) })).outcome, 0);
  const missing = await runScript(t, "", { CARDBRIDGE_BINARY: "", PATH: newFolder(t) });
  assert.match(missing.errors, /"cardbridge" \(looked for on PATH\) was not found.*go install \.\/cmd\/cardbridge/);
  const misnamed = await runScript(t, "", { CARDBRIDGE_BINARY: "./none", PATH: dirname(binary) });
  assert.match(misnamed.errors, /"\.\/none" \(CARDBRIDGE_BINARY\) was not found/);
  await assert.rejects(startHost({ binary: "./none" }), /"\.\/none" \(the binary option\) was not found/);
});

test("a program that does not fit is named", async (t) => {
  for (const [program, message] of [
    [newFolder(t), /cannot be run \(EACCES\)/],
    [newProgram(t, "echo hello; exec cat"), /is not the cardbridge program: it printed "hello"/],
    [newProgram(t, "exit 0"), /ended with status 0/],
    [newProgram(t, "echo 'unknown flag: --test-kit' >&2; exit 1"), /older than this test kit/],
    [newProgram(t, `exec "${binary}" "$@" --test-kit=2`), /version 2 .* version 1; update the cardbridge program/],
  ]) {
    await assert.rejects(startHost({ binary: program }), message);
  }
});

test("a wrong option is named", async () => {
  for (const [options, message] of [
    [null, /must be an object/],
    [{ reader: [] }, /cannot have "reader"; choose from allow, readers, binary/],
    [{ allow: "http://localhost" }, /allow must be an array/],
    [{ allow: ["localhost:5173"] }, /is not an origin/],
    [{ allow: ["http://example.com"] }, /not a secure origin/],
    [{ readers: [7] }, /Each of readers must be a string/],
    [{ readers: ["piv"] }, /there is no reader "piv"/],
    [{ readers: ["generic:visa"] }, /there is no card "visa"/],
    [{ binary: "" }, /binary must be a string/],
  ]) {
    await assert.rejects(startHost(options), message);
  }
});

test("a wrong card or fault is named, and the host goes on", async (t) => {
  const newer = join(newFolder(t), "newer.txt");
  writeFileSync(newer, "cardbridge recording 2\n");
  const stopped = await withHost({ readers: [] }, async (host) => {
    assert.deepEqual(host.readers, []);
    const reader = await host.plug();
    const transmit = () => "9000";
    for (const [call, message] of [
      [reader.insert("visa"), /there is no card "visa"; choose from piv/],
      [reader.insert({ atr: "3B00" }), /A card must be/],
      [reader.insert({ atr: "9000", transmit }), /atr must be 2 to 33 bytes/],
      [reader.insert({ atr: [0x3b, 256], transmit }), /atr must be a Uint8Array/],
      [reader.insert({ recording: "none.txt" }), /cannot be read.*none.txt/],
      [reader.insert({ recording: newer }), /newer.txt, line 1: .*update cardbridge/],
      [reader.setFault({ kind: "slow" }), /there is no fault "slow"; choose from/],
      [reader.setFault({ delay: "1s" }), /delay must be from 0/],
      [reader.queueFault("mute"), /A fault must be an object/],
    ].map(([call, message]) => [call.catch((error) => error), message])) {
      assert.match((await call).message, message);
    }
    await reader.insert("piv");
    return host;
  });
  await assert.rejects(stopped.plug(), /has been stopped/);
});

test("each host has a test CA of its own", async () => {
  const root = async () =>
    new X509Certificate(await withHost({ readers: ["generic:piv-issued"] }, (host) => host.rootCertificate()));
  const [first, second] = [await root(), await root()];
  assert.ok(first.ca && first.verify(first.publicKey));
  assert.ok(!first.verify(second.publicKey));
});
