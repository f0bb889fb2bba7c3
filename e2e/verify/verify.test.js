import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { VerifyError, verifySignIn } from "cardbridge/verify";
import { CA, issue, makeToken, newKey, SIGN_IN } from "./openssl.js";

const origin = "https://example.org";
const challenge = Buffer.alloc(32, 7).toString("base64");

const root = issue("Root", CA);
const user = issue("User", SIGN_IN, root);
const token = makeToken(user, "ES256", origin, challenge);
const rsaKey = newKey(2048);

/** Returns "accepted", or the code of the refusal. */
const outcome = (token, options) =>
  verifySignIn(token, { origin, challenge, trusted: root.pem, ...options }).then(
    () => "accepted",
    (error) => (error instanceof VerifyError ? error.code : Promise.reject(error)),
  );

// Most users share one key, and the signature does not cover the certificate, so they can share it too.
const userOf = (issuer, extensions = SIGN_IN, { subject = "User", ...options } = {}) =>
  issue(subject, extensions, issuer, { key: user.key, ...options });
const tokenOf = ({ der }) => ({ ...token, unverifiedCertificate: der.toString("base64") });
const outcomeFor = (holder, ...trusted) => outcome(tokenOf(holder), { trusted: trusted.map(({ pem }) => pem) });

test("every algorithm is accepted, and gives the user's certificate", async () => {
  const keys = [
    [user.key, "ES256"],
    [newKey("P-384"), "ES384"],
    [newKey("P-521"), "ES512"],
    [newKey("brainpoolP256r1"), "ES256"],
    [rsaKey, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
    [newKey(4096), "RS256", "PS256"],
  ];
  for (const [key, ...algorithms] of keys) {
    const holder = userOf(root, SIGN_IN, { key });
    for (const algorithm of algorithms) {
      const made = makeToken(holder, algorithm, origin, challenge);
      const certificate = await verifySignIn(made, { origin, challenge, trusted: root.pem });
      assert.ok(certificate instanceof X509Certificate);
      assert.deepEqual(certificate.raw, holder.der);
      assert.equal(await outcome(made, { origin: "https://example.com" }), "bad-signature", algorithm);
    }
  }
});

test("a token holds for one origin, one challenge and one key", async () => {
  for (const other of ["http://example.org", "https://example.org:8443", "https://www.example.org"]) {
    assert.equal(await outcome(token, { origin: other }), "bad-signature");
  }
  assert.equal(await outcome(token, { challenge: `${challenge}x` }), "bad-signature");
  assert.equal(await outcome(tokenOf(issue("Another", SIGN_IN, root))), "bad-signature");
  for (const signature of [Buffer.alloc(64), Buffer.alloc(1), Buffer.alloc(4000, 1)]) {
    assert.equal(await outcome({ ...token, signature: signature.toString("base64") }), "bad-signature");
  }
});

test("the algorithm must be known, and fit the key", async () => {
  for (const algorithm of ["none", "HS256", "es256", "ES256K", "ES256\n", "constructor", ""]) {
    assert.equal(await outcome({ ...token, algorithm }), "unsupported-algorithm", algorithm);
  }
  for (const algorithm of ["RS256", "PS256"]) assert.equal(await outcome({ ...token, algorithm }), "unsuitable-key");
  assert.equal(await outcome(makeToken(user, "ES384", origin, challenge)), "unsuitable-key");
  const rsa = makeToken(userOf(root, SIGN_IN, { key: rsaKey }), "RS256", origin, challenge);
  assert.equal(await outcome({ ...rsa, algorithm: "ES256" }), "unsuitable-key");
  assert.equal(await outcome({ ...rsa, algorithm: "PS256" }), "bad-signature");
  const weak = userOf(root, SIGN_IN, { key: newKey(1024) });
  assert.equal(await outcome(makeToken(weak, "RS256", origin, challenge)), "unsuitable-key");
});

test("the format is any minor version of web-eid:1", async () => {
  for (const format of ["web-eid:1.1", "web-eid:1.12"]) assert.equal(await outcome({ ...token, format }), "accepted");
  for (const format of ["web-eid:2.0", "web-eid:10.0", "web-eid:1.0x", "jwt", ""]) {
    assert.equal(await outcome({ ...token, format }), "unsupported-format", format);
  }
});

test("a malformed token is refused", async () => {
  const encoded = (...parts) => Buffer.concat(parts).toString("base64");
  const tokens = [undefined, null, 1, [], {}, JSON.stringify(token), { ...token, signature: `!${token.signature}` }];
  for (const member of ["format", "algorithm", "signature", "unverifiedCertificate"]) {
    for (const value of [undefined, null, 1, [token[member]]]) tokens.push({ ...token, [member]: value });
  }
  for (const unverifiedCertificate of [
    "",
    "A".repeat(1 << 20),
    encoded(user.der.subarray(0, -1)),
    encoded(user.der, Buffer.of(0)),
    encoded(Buffer.from(user.pem)),
  ]) {
    tokens.push({ ...token, unverifiedCertificate });
  }
  for (const malformed of tokens) assert.equal(await outcome(malformed), "malformed-token");
});

test("a certificate with any byte changed is refused with a code", async () => {
  for (let at = 0; at < user.der.length; at++) {
    const der = Buffer.from(user.der);
    der[at] ^= 1 << (at % 8);
    assert.notEqual(await outcome(tokenOf({ der })), "accepted", `byte ${at}`);
  }
});

test("the certificate and its CAs must be valid now", async (t) => {
  assert.equal(await outcomeFor(userOf(root, SIGN_IN, { days: -1 }), root), "certificate-expired");
  const expired = issue("Root", CA, undefined, { key: root.key, days: -1 });
  assert.equal(await outcomeFor(user, expired), "untrusted-certificate");
  assert.equal(await outcomeFor(user, expired, root), "accepted", "a renewed CA may be listed beside its old copy");
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() - 86_400_000 });
  assert.equal(await outcome(token), "certificate-not-yet-valid");
});

test("the certificates that sign in are those of the host's table", async () => {
  const outcomes = {
    always: ["accepted", "accepted"],
    "on request": ["wrong-key-usage", "accepted"],
    never: ["wrong-key-usage", "wrong-key-usage"],
  };
  for (const { name, keyUsage, purposes, signsIn } of JSON.parse(
    readFileSync("internal/provider/testdata/usages.json"),
  )) {
    const extensions = [keyUsage && `keyUsage=${keyUsage}`, purposes && `extendedKeyUsage=${purposes}`].filter(Boolean);
    const made = tokenOf(userOf(root, extensions));
    assert.deepEqual([await outcome(made), await outcome(made, { acceptAllPurpose: true })], outcomes[signsIn], name);
  }
});

test("another root does not do, even with the same name", async () => {
  const namesake = issue("Root", CA);
  assert.equal(await outcomeFor(user, namesake), "untrusted-certificate");
  assert.equal(await outcomeFor(user, namesake, root), "accepted");
  const withoutKeyIds = userOf(namesake, [...SIGN_IN, "authorityKeyIdentifier=none"]);
  assert.equal(await outcomeFor(withoutKeyIds, root), "untrusted-certificate");
});

test("a self-signed certificate is accepted only if it is itself trusted", async () => {
  const own = userOf(undefined);
  assert.equal(await outcomeFor(own, root), "untrusted-certificate");
  assert.equal(await outcomeFor(own, root, own), "accepted");
  assert.equal(await outcomeFor(userOf(own, SIGN_IN, { subject: "Boss" }), own), "untrusted-certificate");
});

test("intermediate CAs must be listed, in any order", async () => {
  const upper = issue("Upper", CA, root, { key: rsaKey });
  const lower = issue("Lower", CA, upper);
  const holder = userOf(lower);
  assert.equal(await outcomeFor(holder, lower, root, upper), "accepted");
  assert.equal(await outcomeFor(holder, lower), "accepted");
  assert.equal(await outcomeFor(holder, root, upper), "untrusted-certificate");
  const expired = issue("Upper", CA, root, { key: rsaKey, days: -1 });
  assert.equal(await outcomeFor(holder, root, expired, lower), "untrusted-certificate");
});

test("CAs that have signed each other do not make the search endless", async () => {
  const other = issue("Other", CA);
  const crossed = [issue("Root", CA, other, { key: root.key }), issue("Other", CA, root, { key: other.key })];
  assert.equal(await outcomeFor(user, ...crossed), "accepted");
});

test("an issuer must be a CA, and keep to its constraints", async () => {
  for (const extensions of [
    SIGN_IN,
    ["basicConstraints=CA:false"],
    ["keyUsage=keyCertSign"],
    ["basicConstraints=CA:true", "keyUsage=digitalSignature"],
    [...CA, "1.2.3.4=critical,ASN1:NULL"],
  ]) {
    const issuer = issue("Issuer", extensions, root);
    const holder = userOf(issuer);
    assert.equal(await outcomeFor(holder, root, issuer), "untrusted-certificate", extensions.join(" "));
    assert.equal(await outcomeFor(holder, issuer), "untrusted-certificate", extensions.join(" "));
  }
  const last = issue("Last", ["basicConstraints=critical,CA:true,pathlen:0"]);
  const beyond = issue("Beyond", CA, last);
  assert.equal(await outcomeFor(userOf(last), last), "accepted");
  assert.equal(await outcomeFor(userOf(beyond), last, beyond), "untrusted-certificate");
});

test("name constraints hold, on an intermediate CA and on the trust anchor", async () => {
  const issuer = issue("Issuer", [...CA, "nameConstraints=critical,permitted;dirName:only", "[only]", "O=Ours"], root);
  const [inside, outside] = ["Ours", "Theirs"].map((name) => userOf(issuer, SIGN_IN, { subject: `/O=${name}/CN=A` }));
  for (const trusted of [[issuer], [root, issuer]]) {
    assert.equal(await outcomeFor(inside, ...trusted), "accepted");
    assert.equal(await outcomeFor(outside, ...trusted), "untrusted-certificate");
  }
});

test("SHA-1 and unknown critical extensions are refused", async () => {
  assert.equal(await outcomeFor(userOf(root, SIGN_IN, { hash: "sha1" }), root), "untrusted-certificate");
  assert.equal(await outcomeFor(userOf(root, [...SIGN_IN, "1.2.3.4=ASN1:NULL"]), root), "accepted");
  assert.equal(
    await outcomeFor(userOf(root, [...SIGN_IN, "1.2.3.4=critical,ASN1:NULL"]), root),
    "untrusted-certificate",
  );
});

test("trusted takes PEM, DER and X509Certificate", async () => {
  const bundle = `# Some CAs\r\n${issue("First", CA).pem}${root.pem}`.replaceAll("\n", "\r\n");
  const bytes = Uint8Array.from(root.der);
  for (const trusted of [bundle, Buffer.from(bundle), root.der, bytes, bytes.buffer, new X509Certificate(root.pem)]) {
    assert.equal(await outcome(token, { trusted }), "accepted");
    assert.equal(await outcome(token, { trusted: [trusted] }), "accepted");
  }
});

test("the revocation hook sees each link of a good chain, and only false lets the user in", async () => {
  const issuer = issue("Issuer", CA, root);
  const [made, trusted, asked] = [tokenOf(userOf(issuer)), [root.pem, issuer.pem], []];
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
    isrevoked: [() => true],
  })) {
    for (const value of values) {
      await assert.rejects(outcome(token, { [name]: value }), { name: "TypeError", message: new RegExp(name) });
    }
  }
});

test("the bundle carries the licences of its libraries", () => {
  const bundle = readFileSync(new URL("../../js/dist/npm/verify.js", import.meta.url), "utf8");
  for (const name of ["pkijs", "asn1js"]) assert.match(bundle, new RegExp(`contains ${name}, under[^*]*Copyright`));
});
