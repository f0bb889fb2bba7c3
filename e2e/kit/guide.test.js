// Runs the login of docs/identity.md as it is printed there.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, test } from "node:test";
import { startHost } from "cardbridge/testing";
import { build } from "esbuild";
import { startChromium } from "../rig/node-chromium.js";

const guide = readFileSync("docs/identity.md", "utf8");
const origin = "http://localhost:8000";
const pin = "123456";

// The guide's page looks for cardbridge on its usual port. The suite has a network of its own.
const host = await startHost({ readers: ["generic:piv-issued"], port: 27816 });
after(() => host.stop());

const folder = mkdtempSync(join(tmpdir(), "guide-"));
after(() => rmSync(folder, { recursive: true }));
const at = (...names) => join(folder, ...names);
mkdirSync(at("node_modules"));
symlinkSync(resolve("."), at("node_modules/cardbridge"));
for (const name of ["express", "express-session"]) symlinkSync(resolve("node_modules", name), at("node_modules", name));
for (const [, name, code] of guide.matchAll(/Save this as `(\S+)`:\n\n```js\n(.*?)```/gs))
  writeFileSync(at(name), code);
await build({ entryPoints: [at("page.js")], bundle: true, outdir: at("public") });
writeFileSync(at("public/index.html"), /echo '(.*)' > public/.exec(guide)[1]);
writeFileSync(at("root.pem"), await host.rootCertificate());
const server = spawn(process.execPath, ["server.mjs"], { cwd: folder, stdio: ["ignore", "pipe", "inherit"] });
after(() => server.kill());
await once(server.stdout, "data");

const page = await (await startChromium()).newPage();
await page.goto(origin);

async function click(times = 1) {
  await page.evaluate((times) => {
    document.querySelector("output").value = "";
    while (times--) document.querySelector("button").click();
  }, times);
  return (await page.waitForSelector("output:not(:empty)")).evaluate(({ value }) => value);
}

const user = () => page.evaluate(async () => (await fetch("/user")).text());

test("a double click signs in once, and neither a cancelled sign-in nor a replay changes that", async () => {
  let challenges = 0;
  page.on("request", (request) => request.url().endsWith("/challenge") && challenges++);
  await host.answerPrompts({ pin });
  const sent = page.waitForRequest(`${origin}/login`);
  assert.equal(await click(2), "Signed in as Test card: authentication");
  assert.equal(challenges, 1);
  await host.answerPrompts("refuse");
  assert.match(await click(), /NotAllowedError/);
  const replay = async (body) =>
    (await fetch("/login", { method: "POST", headers: { "Content-Type": "application/json" }, body })).status;
  assert.equal(await page.evaluate(replay, (await sent).postData()), 401);
  assert.match(await user(), /Test card: authentication/);
});

test("a revoked card is turned away", async () => {
  await host.answerPrompts({ pin });
  const card = await host.issueCard();
  await host.readers[0].insert(card);
  await card.revoke();
  assert.match(await click(), /has been revoked/);
});
