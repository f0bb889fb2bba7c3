// What only the API for Node has: the forms of its options, and its bundle.
import assert from "node:assert/strict";
import { createHash, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { VerifyError, verifySignature, verifySignIn } from "cardbridge/verify";
import { build } from "esbuild";
import { CA, issue, makeSigned, makeToken, SIGN_IN, SIGNING } from "./openssl.js";
import { challenge, origin } from "./verifier.js";

const root = issue("Root", CA);
const token = makeToken(issue("User", SIGN_IN, root), "ES256", origin, challenge);

/** Returns "accepted", or the code of the refusal. */
const outcome = (token, options) =>
  verifySignIn(token, { origin, challenge, trusted: root.pem, ...options }).then(
    () => "accepted",
    (error) => (error instanceof VerifyError ? error.code : Promise.reject(error)),
  );

test("trusted takes PEM, DER and X509Certificate", async () => {
  const bundle = `# Some CAs\r\n${issue("First", CA).pem}${root.pem}`.replaceAll("\n", "\r\n");
  const bytes = Uint8Array.from(root.der);
  for (const trusted of [bundle, Buffer.from(bundle), root.der, bytes, bytes.buffer, new X509Certificate(root.pem)]) {
    assert.equal(await outcome(token, { trusted }), "accepted");
    assert.equal(await outcome(token, { trusted: [trusted] }), "accepted");
  }
});

test("a signature may be given as bytes, and needs either data or a digest", async () => {
  const [signer, data, trusted] = [issue("Signer", SIGNING, root), Buffer.from("I agree."), root.pem];
  const signature = Uint8Array.from(Buffer.from(makeSigned(signer, "ES256", data).signature, "base64")).buffer;
  const signed = { certificate: signer.der, algorithm: "ES256", signature, chain: [root.der] };
  assert.ok((await verifySignature(signed, { data, trusted })) instanceof X509Certificate);
  const digest = createHash("sha256").update(data).digest();
  for (const wrong of [{}, { data, digest }, { data: "I agree." }, { data, origin }]) {
    await assert.rejects(verifySignature(signed, { ...wrong, trusted }), { name: "TypeError", message: /data/ });
  }
});

test("the revocation hook sees each link of a good chain, and only false lets the user in", async () => {
  const issuer = issue("Issuer", CA, root);
  const [made, trusted, asked] = [
    makeToken(issue("User", SIGN_IN, issuer), "ES256", origin, challenge),
    [root.pem, issuer.pem],
    [],
  ];
  const record = async (...pair) => asked.push(pair.map(({ subject }) => subject).join(" by ")) === 0;
  assert.equal(await outcome(made, { isRevoked: record }), "untrusted-certificate");
  assert.equal(await outcome(made, { trusted, isRevoked: record }), "accepted");
  assert.deepEqual(asked, ["CN=User by CN=Issuer", "CN=Issuer by CN=Root"]);
  for (const [expected, isRevoked] of [
    ["certificate-revoked", async ({ subject }) => subject === "CN=User"],
    ["certificate-revoked", ({ subject }) => subject === "CN=Issuer"],
    ["revocation-unknown", () => Promise.reject(new Error("The responder is down."))],
    ["revocation-unknown", () => {}],
  ]) {
    assert.equal(await outcome(made, { trusted, isRevoked }), expected);
  }
});

test("wrong options are a TypeError that names the option", async () => {
  for (const [name, values] of Object.entries({
    origin: [undefined, "example.org", `${origin}/`, `${origin}:443`, "https://EXAMPLE.org", "null"],
    challenge: [undefined, challenge.slice(1), Buffer.from(challenge)],
    trusted: [undefined, [], "", "roots.pem", [root.pem, null]],
    isRevoked: [false],
    checkRevocation: ["yes"],
    isrevoked: [() => true],
  })) {
    for (const value of values) {
      await assert.rejects(outcome(token, { [name]: value }), { name: "TypeError", message: new RegExp(name) });
    }
  }
});

test("the bundle carries the licences of its libraries", () => {
  const bundle = readFileSync(new URL("../../js/dist/npm/verify.js", import.meta.url), "utf8");
  for (const name of ["pkijs", "asn1js", "@noble/curves"])
    assert.match(bundle, new RegExp(`contains ${name}, under[^*]*Copyright`));
});

test("a full cache drops the oldest answer", async () => {
  const { outputFiles } = await build({ entryPoints: ["js/src/verify/cache.ts"], format: "esm", write: false });
  const { Cache } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
  const [cache, loaded] = [new Cache(5), []];
  for (const key of "ababcbca") {
    const load = async () => ({ key, until: 1, size: 2, turn: loaded.push(key) });
    assert.equal((await cache.get(key, new Date(0), load)).key, key);
  }
  assert.equal(loaded.join(""), "abca");
});
