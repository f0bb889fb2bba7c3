import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { CA, issue, makeToken, newKey, SIGN_IN } from "./openssl.js";
import { challenge, check, isGo, origin } from "./verifier.js";

const root = issue("Root", CA);
const user = issue("User", SIGN_IN, root);
const token = makeToken(user, "ES256", origin, challenge);
const rsaKey = newKey(2048);

const outcome = async (token, options) => (await check({ token, trusted: [root.pem], ...options })).outcome;

// Most users share one key, and the signature does not cover the certificate, so they can share it too.
const userOf = (issuer, extensions = SIGN_IN, { subject = "User", ...options } = {}) =>
  issue(subject, extensions, issuer, { key: user.key, ...options });
const tokenOf = ({ der }) => ({ ...token, unverifiedCertificate: der.toString("base64") });
const outcomeFor = (holder, ...trusted) => outcome(tokenOf(holder), { trusted: trusted.map(({ pem }) => pem) });

test("every algorithm is accepted, any hash with any curve, and gives the user's certificate", async () => {
  const keys = [
    ...["P-256", "P-384", "P-521"].map((curve) => [newKey(curve), "ES256", "ES384", "ES512"]),
    [rsaKey, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
    [newKey(4096), "RS256", "PS256"],
  ];
  for (const [key, ...algorithms] of keys) {
    const holder = userOf(root, SIGN_IN, { key });
    for (const algorithm of algorithms) {
      const made = makeToken(holder, algorithm, origin, challenge);
      const { certificate } = await check({ token: made, trusted: [root.pem] });
      assert.equal(certificate, holder.der.toString("base64"), algorithm);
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
  assert.equal(await outcome({ ...token, algorithm: "ES384" }), "bad-signature");
  for (const curve of ["P-224", "secp256k1"]) {
    assert.equal(await outcome(tokenOf(userOf(root, SIGN_IN, { key: newKey(curve) }))), "unsuitable-key", curve);
  }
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

test("the certificate and its CAs must be valid now", async () => {
  assert.equal(await outcomeFor(userOf(root, SIGN_IN, { days: -1 }), root), "certificate-expired");
  const expired = issue("Root", CA, undefined, { key: root.key, days: -1 });
  assert.equal(await outcomeFor(user, expired), "untrusted-certificate");
  assert.equal(await outcomeFor(user, expired, root), "accepted", "a renewed CA may be listed beside its old copy");
  assert.equal(await outcome(token, { now: Date.now() - 86_400_000 }), "certificate-not-yet-valid");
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

test("an alternative name for smart card logon may be critical", async () => {
  const name = "subjectAltName=critical,otherName:1.3.6.1.4.1.311.20.2.3;UTF8:user@example.org";
  assert.equal(await outcomeFor(userOf(root, [...SIGN_IN, name]), root), "accepted");
});

test("keys that only Node has are named by Go", async () => {
  for (const [kind, algorithm] of [
    ["brainpoolP256r1", "ES256"],
    ["brainpoolP384r1", "ES512"],
    ["RSA-PSS", "PS256"],
  ]) {
    const made = makeToken(userOf(root, SIGN_IN, { key: newKey(kind) }), algorithm, origin, challenge);
    const { outcome, message } = await check({ token: made, trusted: [root.pem] });
    assert.match(`${outcome}: ${message}`, isGo ? /^unsuitable-key: .*Go lacks.*Node/ : /^accepted/, kind);
  }
});

test("the subject's fields come as they are", async () => {
  const subject =
    "/C=EE/O=A\\+B/OU=Upper/OU=Lower/CN=JÕEORG,JAAK/SN=JÕEORG/GN=JAAK/serialNumber=PNOEE-1/emailAddress=a@example.org";
  const subjectOf = async (holder) => (await check({ token: tokenOf(holder), trusted: [root.pem] })).subject;
  assert.deepEqual(await subjectOf(userOf(root, SIGN_IN, { subject })), {
    commonName: "JÕEORG,JAAK",
    givenName: "JAAK",
    surname: "JÕEORG",
    serialNumber: "PNOEE-1",
    country: "EE",
    organization: "A+B",
    organizationalUnit: "Lower",
    email: "a@example.org",
  });
  const twoLines = "A\nserialNumber=PNOEE-1";
  assert.deepEqual(await subjectOf(userOf(root, SIGN_IN, { subject: twoLines })), { commonName: twoLines });
});
