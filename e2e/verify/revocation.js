import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { after, test } from "node:test";
import * as openssl from "./openssl.js";
import { challenge, check, origin } from "./verifier.js";

const { CA, issue, makeCRL, ocspRequest, ocspResponse, serialOf } = openssl;
const MINUTE = 60_000;

const places = [];
const server = createServer(async (request, response) => {
  const place = places[Number(request.url.slice(1))];
  place.requests++;
  const body = await place.answer(await buffer(request), response);
  if (body) response.end(body);
});
await once(server.listen(0, "127.0.0.1"), "listening");
server.unref();
after(() => server.closeAllConnections());

/** Gives a new address on the CA's server. */
function serve(answer) {
  const place = { url: `http://127.0.0.1:${server.address().port}/${places.length}`, requests: 0, answer };
  places.push(place);
  return place;
}

const root = issue("Root", CA);
const first = issue("User", openssl.SIGN_IN, root);
const token = openssl.makeToken(first, "ES256", origin, challenge);
const RESPONDER = ["extendedKeyUsage=OCSPSigning", "noCheck=ignored"];

const ocspAt = ({ url }) => `authorityInfoAccess=OCSP;URI:${url}`;
const crlAt = ({ url }) => `crlDistributionPoints=URI:${url}`;
const userWith = (extensions, ca = root) => issue("User", [...openssl.SIGN_IN, ...extensions], ca, { key: first.key });

/** Returns the outcome and the message. */
async function verdict({ der }, options) {
  const made = { ...token, unverifiedCertificate: der.toString("base64") };
  const { outcome, message } = await check({ token: made, trusted: [root.pem], checkRevocation: true, ...options });
  return `${outcome}: ${message}`;
}
const ACCEPTED = /^accepted/;
const REVOKED = /^certificate-revoked/;
const unknown = (why) => new RegExp(`^revocation-unknown: .*${why}`);

/** Makes a user with a responder of its own, which says what `status` is at the time. */
function withOCSP({ status = "good", ca = root, extensions = [], ...how } = {}) {
  const place = serve((request) => ocspResponse(request, ca, { [user.status]: [serialOf(user)], ...how }));
  const user = { ...userWith([ocspAt(place), ...extensions], ca), place, status };
  return user;
}

function withCRL({ status = "good", ca = root, signer = ca, ...how } = {}) {
  const place = serve(() => makeCRL(signer, { revoked: ["01"], [user.status]: [serialOf(user)], ...how }));
  const user = { ...userWith([crlAt(place)], ca), place, status };
  return user;
}

for (const [name, newUser] of Object.entries({ OCSP: withOCSP, CRL: withCRL })) {
  const [lasting, maxCached] = name === "OCSP" ? [{ options: ["-nmin", "120"] }, 5] : [{}, 60];

  test(`${name}: a good card is accepted, and a revoked one is not`, async () => {
    assert.match(await verdict(newUser()), ACCEPTED);
    assert.match(await verdict(newUser({ status: "revoked" })), REVOKED);
  });

  test(`${name}: a CA may sign with RSA or RSA-PSS, but not with SHA-1`, async () => {
    const ca = issue("RSA", CA, undefined, { key: openssl.newKey(2048) });
    const pss = openssl.PSS.map((word) => (name === "OCSP" ? word.replace("-sigopt", "-rsigopt") : word));
    const sha1 = [name === "OCSP" ? "-rmd" : "-md", "sha1"];
    for (const [options, expected] of [
      [[], ACCEPTED],
      [pss, ACCEPTED],
      [sha1, unknown("SHA-2")],
    ]) {
      assert.match(await verdict(newUser({ ca, options }), { trusted: [ca.pem] }), expected);
    }
  });

  test(`${name}: nothing is asked without the option, or before all else holds`, async () => {
    const user = newUser({ status: "revoked" });
    assert.match(await verdict(user, { checkRevocation: undefined }), ACCEPTED);
    assert.match(await verdict(user, { trusted: [issue("Root", CA).pem] }), /^untrusted-certificate/);
    assert.match(await verdict(user, { origin: "https://example.com" }), /^bad-signature/);
    assert.equal(user.place.requests, 0);
  });

  test(`${name}: a stale answer is refused`, async () => {
    const user = newUser(lasting);
    assert.match(await verdict(user, { now: Date.now() + 130 * MINUTE }), unknown("out of date"));
    assert.match(await verdict(user, { now: Date.now() + 110 * MINUTE }), ACCEPTED);
  });

  test(`${name}: an answer from a namesake of the CA is refused`, async () => {
    assert.match(await verdict(newUser({ signer: issue("Root", CA) })), unknown("signed by"));
  });

  test(`${name}: an answer is shared and cached, but not for long`, async () => {
    const user = newUser(lasting);
    for (const one of await Promise.all([verdict(user), verdict(user), verdict(user)])) assert.match(one, ACCEPTED);
    user.status = "revoked";
    assert.match(await verdict(user), ACCEPTED);
    assert.equal(user.place.requests, 1);
    assert.match(await verdict(user, { now: Date.now() + (maxCached + 1) * MINUTE }), REVOKED);
  });

  test(`${name}: a huge, broken or missing answer is refused, and is not cached`, async () => {
    const user = newUser();
    const right = user.place.answer;
    const endless = (_, response) => {
      const more = () => response.write(Buffer.alloc(1 << 20));
      response.on("drain", more);
      more();
    };
    for (const [answer, why] of [
      [endless, "longer than"],
      [() => "<html>", "is not a"],
      [(request) => right(request).subarray(0, -1), "is not a"],
      [(_, response) => void response.writeHead(503).end(), "status 503"],
      [(_, response) => void response.destroy(), "cannot be reached"],
    ]) {
      user.place.answer = answer;
      assert.match(await verdict(user), unknown(why));
    }
    user.place.answer = right;
    assert.match(await verdict(user), ACCEPTED);
  });

  test(`${name}: only a few redirects are followed, over HTTP and on the same host`, async () => {
    const user = newUser();
    const moved = serve(user.place.answer);
    for (const [Location, expected] of [
      [user.place.url, unknown("too often")],
      [moved.url.replace("127.0.0.1", "localhost"), unknown("another host")],
      [moved.url.replace("http", "ftp"), unknown("or scheme")],
      [moved.url, ACCEPTED],
    ]) {
      user.place.answer = (_, response) => void response.writeHead(302, { Location }).end();
      assert.match(await verdict(user), expected);
    }
    assert.equal(moved.requests, 1);
  });
}

test("a silent server is given up, and so is one that stops halfway", async () => {
  const places = [serve(() => {}), serve((_, response) => void response.write("0"))];
  const users = places.flatMap((place) => [userWith([ocspAt(place)]), userWith([crlAt(place)])]);
  for (const one of await Promise.all(users.map((user) => verdict(user)))) assert.match(one, unknown("did not answer"));
});

test("a certificate that names nothing to ask is refused, unless it is itself trusted", async () => {
  assert.match(await verdict(first), unknown("names no OCSP responder"));
  assert.match(await verdict(userWith([crlAt({ url: serve().url.replace("http", "ldap") })])), unknown("names no"));
  assert.match(await verdict(first, { trusted: [first.pem] }), ACCEPTED);
});

test("the CRL is used if the responder fails, but not if it does not know the card", async () => {
  const list = serve(() => makeCRL(root, { revoked: [serialOf(revoked)] }));
  const broken = serve(() => Buffer.of(0x30, 3, 0x0a, 1, 3)); // tryLater
  const [good, revoked] = [1, 2].map(() => userWith([ocspAt(broken), crlAt(list)]));
  assert.match(await verdict(withOCSP({ extensions: [crlAt(list)] })), ACCEPTED);
  assert.equal(list.requests, 0);
  assert.match(await verdict(good), ACCEPTED);
  assert.match(await verdict(revoked), REVOKED);
  assert.match(await verdict(userWith([ocspAt(broken)])), unknown("OCSP error 3"));
  assert.match(await verdict(withOCSP({ status: "absent", extensions: [crlAt(list)] })), unknown("does not know"));
});

test("a revoked intermediate CA is found, be it trusted or from the card", async () => {
  for (const [status, expected] of [
    ["good", "accepted"],
    ["revoked", "certificate-revoked"],
  ]) {
    const ca = issue("Issuer", [...CA, crlAt(serve(() => makeCRL(root, { [status]: [serialOf(ca)] })))], root);
    assert.match(await verdict(withOCSP({ ca }), { trusted: [root.pem, ca.pem] }), new RegExp(`^${expected}`));
    const data = Buffer.from("I agree.");
    const signer = issue("Signer", [...openssl.SIGNING, crlAt(serve(() => makeCRL(ca)))], ca);
    const signed = { ...openssl.makeSigned(signer, "ES256", data), chain: [ca.der.toString("base64")] };
    assert.equal((await check({ signed, data, trusted: [root.pem], checkRevocation: true })).outcome, expected);
  }
});

test("OCSP: only a responder that the CA has certified may answer for it", async () => {
  const signer = issue("Responder", RESPONDER, root);
  assert.match(await verdict(withOCSP({ signer })), ACCEPTED);
  assert.match(await verdict(withOCSP({ signer, status: "revoked" })), REVOKED);
  for (const wrong of [
    first, // The holder of a revoked card must not vouch for it.
    issue("Responder", ["extendedKeyUsage=anyExtendedKeyUsage"], root),
    issue("Responder", RESPONDER, root, { days: -1 }),
    issue("Responder", RESPONDER, root, { hash: "sha1" }),
    issue("Responder", [...RESPONDER, "1.2.3.4=critical,ASN1:NULL"], root),
    issue("Responder", RESPONDER, issue("Root", CA)),
    issue("Responder", RESPONDER, issue("Issuer", CA, root)),
  ]) {
    assert.match(await verdict(withOCSP({ signer: wrong })), unknown("signed by neither"));
  }
  const enclosing = { signer: first, options: ["-rother", signer.path] };
  assert.match(await verdict(withOCSP(enclosing)), unknown("signed by neither"));
  for (const [status, expected] of [
    ["good", ACCEPTED],
    ["revoked", unknown("responder has been revoked")],
  ]) {
    const list = serve(() => makeCRL(root, { [status]: [serialOf(listed)] }));
    const listed = issue("Responder", ["extendedKeyUsage=OCSPSigning", crlAt(list)], root);
    assert.match(await verdict(withOCSP({ signer: listed })), expected);
  }
});

test("OCSP: an answer must be to this request, or have no nonce and be recent", async () => {
  const user = withOCSP();
  const replay = (request) => {
    const answer = ocspResponse(request, root, { good: [user, first].map(serialOf) });
    user.place.answer = () => answer;
  };
  replay(ocspRequest(user, root));
  assert.match(await verdict(user), unknown("another request"));
  replay(ocspRequest(first, root, "-no_nonce"));
  assert.match(await verdict(user), unknown("another certificate"));
  replay(ocspRequest(user, issue("Root", CA), "-no_nonce"));
  assert.match(await verdict(user), unknown("another certificate"));
  replay(ocspRequest(user, root, "-no_nonce"));
  assert.match(await verdict(user), ACCEPTED);
  assert.match(await verdict(user, { now: Date.now() + 16 * MINUTE }), unknown("out of date"));
});

test("OCSP: an answer without nextUpdate is not cached", async () => {
  const user = withOCSP();
  assert.match(await verdict(user), ACCEPTED);
  user.status = "revoked";
  assert.match(await verdict(user), REVOKED);
});

test("CRL: a list must cover the certificate, be whole, and not be from the future", async () => {
  const scoped = (...parts) => ["issuingDistributionPoint=critical,@point", "[point]", ...parts];
  const own = withCRL();
  own.place.answer = () => makeCRL(root, { extensions: scoped(`fullname=URI:${own.place.url}`, "onlyuser=TRUE") });
  assert.match(await verdict(own), ACCEPTED);
  for (const part of [
    `fullname=URI:${own.place.url}`,
    "onlyCA=TRUE",
    "onlysomereasons=superseded",
    "indirectCRL=TRUE",
  ]) {
    assert.match(await verdict(withCRL({ extensions: scoped(part) })), unknown("does not cover"), part);
  }
  assert.match(await verdict(withCRL({ extensions: ["2.5.29.27=critical,ASN1:INTEGER:1"] })), unknown("critical"));
  assert.match(await verdict(withCRL({ options: ["-crl_lastupdate", "20990101000000Z"] })), unknown("future"));
  assert.match(await verdict(withCRL({ extensions: null, revoked: [] })), unknown("version 2"));
  const ca = issue("No lists", ["basicConstraints=critical,CA:true", "keyUsage=keyCertSign"]);
  assert.match(await verdict(withCRL({ ca }), { trusted: [ca.pem] }), unknown("key for CRLs"));
});

test("CRL: a list of 50,000 is read", async () => {
  const place = serve();
  const [good, revoked] = [1, 2].map(() => userWith([crlAt(place)]));
  const others = Array.from({ length: 50_000 }, (_, n) => (0x10000000 + n).toString(16).toUpperCase());
  const list = makeCRL(root, { revoked: [...others, serialOf(revoked)] });
  place.answer = () => list;
  assert.match(await verdict(good), ACCEPTED);
  assert.match(await verdict(revoked), REVOKED);
});
