// cardbridge/identity in a page in Chromium, with the kit answering its prompts.
import assert from "node:assert/strict";
import { constants, verify, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { startHost } from "cardbridge/testing";
import { subjectOf, verifySignIn } from "cardbridge/verify";
import { startChromium } from "../rig/node-chromium.js";

const challenge = "c".repeat(44);
const pin = "123456";

const site = createServer(({ url }, response) => {
  if (!/^\/\w+\.js$/.test(url)) return response.end("<!doctype html>");
  response.setHeader("Content-Type", "text/javascript");
  response.end(readFileSync(new URL(`../../js/dist/npm${url}`, import.meta.url)));
}).unref();
await once(site.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${site.address().port}`;
const browser = await startChromium();
const page = await browser.newPage();

/** Starts a host, and points a fresh page at it. The page imports the entry only after configure(). */
async function start(t, ...readers) {
  const host = await startHost({ readers });
  t.after(() => host.stop());
  await page.goto(origin);
  await page.evaluate(async (host) => {
    (await import("/index.js")).configure({ host });
    globalThis.identity = await import("/identity.js");
  }, host.url);
  return host;
}

/** Returns the token, or the error's name and reason. */
const signIn = () =>
  page.evaluate(
    (challenge) => identity.signIn({ challenge }).catch(({ name, reason }) => `${name} ${reason}`),
    challenge,
  );

const pinsSent = async (reader) => (await reader.apdus()).filter(({ command }) => /^00200080083/.test(command)).length;

test("prompts are refused until the test answers them, and a token holds for its own origin only", async (t) => {
  const host = await start(t, "generic:piv-issued");
  assert.equal(await signIn(), "NotAllowedError refused");
  await host.answerPrompts({ pin });
  const [token, trusted] = [await signIn(), await host.rootCertificate()];
  assert.match((await verifySignIn(token, { origin, challenge, trusted })).subject, /CN=Test card: authentication/);
  await assert.rejects(verifySignIn(token, { origin: "https://example.org", challenge, trusted }), {
    code: "bad-signature",
  });
  await host.answerPrompts("block");
  assert.equal(await signIn(), "NotAllowedError blocked");
});

test("each of the certificate's algorithms signs", async (t) => {
  const host = await start(t, "generic:piv");
  await host.answerPrompts({ pin });
  const { der, signatures } = await page.evaluate(async () => {
    const { certificate, algorithms } = await identity.getSigningCertificate();
    const signatures = [];
    for (const algorithm of algorithms) {
      const hash = await crypto.subtle.digest(`SHA-${algorithm.slice(2)}`, new TextEncoder().encode("text"));
      const digest = new DataView(Uint8Array.of(0, ...new Uint8Array(hash)).buffer, 1);
      signatures.push([algorithm, [...new Uint8Array(await identity.sign({ certificate, digest, algorithm }))]]);
    }
    return { der: [...new Uint8Array(certificate)], signatures };
  });
  const key = new X509Certificate(Buffer.from(der)).publicKey;
  assert.notEqual(signatures.length, 0);
  for (const [algorithm, signature] of signatures) {
    const encoding = algorithm.startsWith("PS") ? { padding: constants.RSA_PKCS1_PSS_PADDING } : {};
    const options = { key, dsaEncoding: "ieee-p1363", ...encoding };
    assert.ok(verify(`sha${algorithm.slice(2)}`, Buffer.from("text"), options, Buffer.from(signature)), algorithm);
  }
});

test("a fixed answer tries a wrong PIN once, and a function can go on until it is blocked", async (t) => {
  const host = await start(t, "generic:piv");
  await host.answerPrompts({ pin: "000000" });
  assert.equal(await signIn(), "NotAllowedError refused");
  assert.equal(await pinsSent(host.readers[0]), 1);
  const seen = [];
  await host.answerPrompts(({ operation, origin, retry, certificates: [{ triesLeft }] }) => {
    seen.push([operation, origin, retry, triesLeft]);
    return { pin: "000000" };
  });
  assert.equal(await signIn(), "InvalidStateError pin-blocked");
  assert.deepEqual(seen, [
    ["signIn", origin, undefined, 2],
    ["signIn", origin, "wrong-pin", 1],
  ]);
});

test("the prompt waits for a card, and the page learns why one failed", async (t) => {
  const host = await start(t, "generic");
  const [reader] = host.readers;
  await host.answerPrompts(async ({ certificates }) => {
    if (certificates.length > 0) return { pin };
    await reader.insert("piv");
    return "wait";
  });
  assert.equal((await signIn()).format, "web-eid:1.0");

  await host.answerPrompts(async ({ problem }) => {
    if (problem) return "refuse";
    await reader.pull();
    return "wait";
  });
  assert.equal(await signIn(), "NotReadableError card-removed");

  await reader.insert(() => "6A 82");
  await host.answerPrompts({ pin });
  assert.equal(await signIn(), "NotSupportedError unknown-card");
});

test("an abort ends the call, and the next one gets a prompt", async (t) => {
  const host = await start(t, "generic:piv");
  await host.answerPrompts(async () => {
    await page.evaluate(() => controller.abort("enough"));
    return "wait";
  });
  const aborted = page.evaluate((challenge) => {
    globalThis.controller = new AbortController();
    return identity.signIn({ challenge, signal: controller.signal }).catch((reason) => reason);
  }, challenge);
  assert.equal(await aborted, "enough");
  await host.answerPrompts({ pin });
  assert.equal((await signIn()).format, "web-eid:1.0");
});

test("mistakes in an answer are named", async (t) => {
  const host = await start(t, "generic:piv");
  await assert.rejects(host.answerPrompts({ pin: 123456 }), /pin must be a string/);
  await assert.rejects(host.answerPrompts("confirm"), /An answer must be/);
  for (const answer of [{ pin, subject: "Nobody" }, () => ({ pin: "1" }), () => {}]) {
    await host.answerPrompts(answer);
    assert.equal(await signIn(), "NotAllowedError refused");
  }
  await assert.rejects(
    host.stop(),
    /usable ones are: "Test card: authentication"\n.*20 times in vain\n.*not undefined/,
  );
});

test("a card is issued to order, and can be revoked", async (t) => {
  const host = await start(t, "generic:piv-issued");
  await host.answerPrompts({ pin });
  const trusted = await host.rootCertificate();
  const verified = async (options) =>
    verifySignIn(await signIn(), { origin, challenge, trusted, checkRevocation: true, ...options });
  const insert = async (options) => {
    const card = await host.issueCard(options);
    await host.readers[0].insert(card);
    return card;
  };

  const subject = {
    commonName: "TÄST,CARD",
    givenName: "CARD",
    surname: "TÄST",
    serialNumber: "PNOEE-1",
    country: "EE",
    organization: "O",
    organizationalUnit: "OU",
    email: "card@example.org",
  };
  const [notBefore, notAfter] = [new Date("2020-01-02"), new Date("2090-03-04")];
  const card = await insert({ subject, notBefore, notAfter });
  const certificate = await verified();
  assert.deepEqual(subjectOf(certificate), subject);
  assert.deepEqual([new Date(certificate.validFrom), new Date(certificate.validTo)], [notBefore, notAfter]);
  await card.revoke();
  await assert.rejects(verified(), { code: "certificate-revoked" });
  await host.readers[0].insert("piv-issued");
  assert.equal(subjectOf(await verified()).commonName, "Test card: authentication");

  await insert({ notAfter: notBefore });
  assert.equal(await signIn(), "ConstraintError certificate-expired");
  await insert({
    signIn: { keyUsage: ["digitalSignature", "nonRepudiation"], purposes: ["smartCardLogon", "1.2.3.4"] },
  });
  await assert.rejects(verified(), { code: "wrong-key-usage" });
  assert.deepEqual((await verified({ acceptAllPurpose: true })).keyUsage, ["1.3.6.1.4.1.311.20.2.2", "1.2.3.4"]);
  await insert({ ocsp: false });
  await assert.rejects(verified(), { code: "revocation-unknown", message: /names no OCSP responder/ });
  await insert({ ocsp: `${origin}/ocsp` });
  await assert.rejects(verified(), {
    code: "revocation-unknown",
    message: /\/ocsp: its answer is not an OCSP response/,
  });
});

test("a wrong order for a card is named", async (t) => {
  const [host, other] = [await start(t, "generic"), await start(t, "generic")];
  for (const [options, message] of [
    [{ name: "A" }, /cannot have "name"/],
    [{ subject: { CN: "A" } }, /choose from commonName/],
    [{ notAfter: "2020-01-01" }, /notAfter must be a Date/],
    [{ notBefore: new Date(1), notAfter: new Date(0) }, /must not be before/],
    [{ signing: { keyUsage: ["signing"] } }, /no key usage "signing"/],
    [{ signIn: { purposes: ["login"] } }, /no purpose "login"/],
    [{ ocsp: true }, /ocsp must be a URL/],
  ]) {
    await assert.rejects(host.issueCard(options), message);
  }
  await assert.rejects(host.readers[0].insert(await other.issueCard()), /another host/);
});

test("a host takes the port that it is given", async (t) => {
  const first = await start(t);
  const port = Number(new URL(first.url).port);
  await assert.rejects(startHost({ port }), new RegExp(`${port}`));
  await first.stop();
  const second = await startHost({ port });
  t.after(() => second.stop());
  assert.equal(second.url, first.url);
  await assert.rejects(startHost({ port: "80" }), /port must be a number/);
});
