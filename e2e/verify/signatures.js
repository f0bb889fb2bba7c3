import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { CA, digestOf, issue, makeSigned, newKey, SIGNING } from "./openssl.js";
import { check, isGo } from "./verifier.js";

const data = Buffer.from("I agree.");
const root = issue("Root", CA);
const signer = issue("Signer", SIGNING, root);
const signed = makeSigned(signer, "ES256", data);

const base64 = ({ der }) => der.toString("base64");
const outcome = async (signed, options = { data }) =>
  (await check({ signed, trusted: [root.pem], ...options })).outcome;
const signedUnder = (issuer, chain = [], extensions = SIGNING, options = {}) => ({
  ...signed,
  certificate: base64(issue("Signer", extensions, issuer, { key: signer.key, ...options })),
  chain: chain.map(base64),
});

test("a signature holds for its own data or digest only, with every algorithm", async () => {
  const onlyInNode = [
    ["brainpoolP256r1", "ES256"],
    ["brainpoolP384r1", "ES256"],
    ["brainpoolP512r1", "ES512"],
    ["RSA-PSS", "PS384"],
  ];
  for (const [kind, ...algorithms] of [
    ...["P-256", "P-384", "P-521"].map((curve) => [curve, "ES256", "ES384", "ES512"]),
    [2048, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
    [2041, "RS256", "PS256"], // PSS pads differently when the modulus has one bit more than whole bytes.
    [2046, "PS512"],
    ...(isGo ? [] : onlyInNode),
  ]) {
    const holder = issue("Signer", SIGNING, root, { key: newKey(kind) });
    for (const algorithm of algorithms) {
      const [made, digest, other] = [
        makeSigned(holder, algorithm, data),
        digestOf(algorithm, data),
        Buffer.from("No."),
      ];
      const name = `${kind} ${algorithm}`;
      for (const right of [{ data }, { digest }]) {
        assert.equal(await outcome(made, right), "accepted", name);
        const bytes = Buffer.from(made.signature, "base64");
        for (const wrong of [bytes.toReversed(), bytes.subarray(1), Buffer.alloc(bytes.length)]) {
          const signature = Buffer.from(wrong).toString("base64");
          assert.equal(await outcome({ ...made, signature }, right), "bad-signature", name);
        }
      }
      const longer = Buffer.concat([digest, Buffer.of(0)]);
      for (const wrong of [
        { data: other },
        { digest: digestOf(algorithm, other) },
        { digest: longer },
        { data: digest },
      ]) {
        assert.equal(await outcome(made, wrong), "bad-signature", name);
      }
      if (kind !== 2048) continue;
      const otherPadding = { ...made, algorithm: `${algorithm[0] === "P" ? "R" : "P"}${algorithm.slice(1)}` };
      assert.equal(await outcome(otherPadding, { digest }), "bad-signature", name);
    }
  }
});

test("the certificates that sign documents are those of the host's table", async () => {
  for (const { name, keyUsage, purposes, slot, signs } of JSON.parse(
    readFileSync("internal/provider/testdata/usages.json"),
  )) {
    const extensions = [keyUsage && `keyUsage=${keyUsage}`, purposes && `extendedKeyUsage=${purposes}`].filter(Boolean);
    // A server cannot see which slot a key is in.
    const isForDocuments = slot ? keyUsage?.includes("nonRepudiation") : signs !== "nothing";
    assert.equal(
      await outcome(signedUnder(root, [], extensions)),
      isForDocuments ? "accepted" : "wrong-key-usage",
      name,
    );
  }
});

test("a signer's certificate must be valid now", async () => {
  assert.equal(await outcome(signedUnder(root, [], SIGNING, { days: -1 })), "certificate-expired");
});

test("the card's chain helps to reach a trusted CA, and is never trusted itself", async () => {
  const upper = issue("Upper", CA, root);
  const lower = issue("Lower", CA, upper);
  assert.equal(await outcome(signedUnder(lower, [lower, upper, root])), "accepted");
  assert.equal(await outcome(signedUnder(lower, [upper, lower])), "accepted");
  assert.equal(await outcome(signedUnder(lower, [lower])), "untrusted-certificate");
  const namesake = issue("Root", CA);
  assert.equal(await outcome(signedUnder(namesake, [namesake])), "untrusted-certificate");
  const user = issue("User", ["basicConstraints=CA:false"], root);
  assert.equal(await outcome(signedUnder(user, [user])), "untrusted-certificate");
  const expired = issue("Upper", CA, root, { key: upper.key, days: -1 });
  assert.equal(await outcome(signedUnder(upper, [expired])), "untrusted-certificate");
  assert.equal(await outcome(signedUnder(upper, [expired, upper])), "accepted");
});

test("a chain of CAs that have all signed each other is refused", async () => {
  const [one, two] = [issue("One", CA), issue("Two", CA)];
  const pair = () => [issue("One", CA, two, { key: one.key }), issue("Two", CA, one, { key: two.key })];
  assert.equal(await outcome(signedUnder(one, [1, 2, 3, 4].flatMap(pair))), "untrusted-certificate");
});

test("a malformed signature is refused", async () => {
  for (const malformed of [
    null,
    {},
    ...["certificate", "algorithm", "signature"].map((member) => ({ ...signed, [member]: undefined })),
    { ...signed, certificate: signed.signature },
    { ...signed, chain: [signed.signature] },
    { ...signed, chain: Array(9).fill(base64(root)) },
    { ...signed, signature: "A".repeat(1 << 20) },
  ]) {
    assert.equal(await outcome(malformed), "malformed-signature");
  }
  assert.equal(await outcome({ ...signed, algorithm: "none" }), "unsupported-algorithm");
});

test("a card's CA with any byte changed is refused with a code", async () => {
  const issuer = issue("Issuer", CA, root);
  const made = signedUnder(issuer);
  for (let at = 0; at < issuer.der.length; at++) {
    const der = Buffer.from(issuer.der);
    der[at] ^= 1 << (at % 8);
    assert.notEqual(await outcome({ ...made, chain: [base64({ der })] }), "accepted", `byte ${at}`);
  }
});
