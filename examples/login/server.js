// A site with a card login and a signature: node examples/login/server.js ROOTS.pem [PORT]
import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { subjectOf, VerifyError, verifySignature, verifySignIn } from "cardbridge/verify";
import { build } from "esbuild";
import { Sessions } from "./sessions.js";

const [roots, port = 8000] = process.argv.slice(2);
if (!roots) {
  console.error("Name a PEM file with the CAs that issue your users' cards.");
  process.exit(1);
}
const trust = { trusted: readFileSync(roots), checkRevocation: true };
const html = readFileSync(join(import.meta.dirname, "page.html"));
const bundle = await build({ entryPoints: [join(import.meta.dirname, "page.js")], bundle: true, write: false });
const sessions = new Sessions();
const challenges = new Map(); // the session that each unused challenge was given to

const MAX_BODY_BYTES = 64 * 1024;
const CHALLENGE_MS = 5 * 60_000;

// Each route returns the status, the body and the body's type.
const routes = {
  "GET /": () => [200, html, "text/html"],
  "GET /page.js": () => [200, bundle.outputFiles[0].text, "text/javascript"],
  "GET /user": (request) => [200, sessions.get(request)?.user?.commonName],

  // Asking for a challenge signs nobody out, and leaves that of another tab good.
  "POST /challenge"(request, response) {
    const challenge = randomBytes(32).toString("base64");
    challenges.set(challenge, sessions.get(request) ?? sessions.start(response, {}));
    setTimeout(() => challenges.delete(challenge), CHALLENGE_MS).unref();
    return [200, challenge];
  },

  async "POST /login"(request, response) {
    const { challenge, token } = Object(await json(request));
    const owner = challenges.get(challenge);
    if (!owner || owner !== sessions.get(request))
      return [401, "The challenge has been used or has expired. Try again."];
    challenges.delete(challenge);
    const certificate = await verifySignIn(token, { origin, challenge, ...trust });
    sessions.end(request);
    // A real site looks the account up here. Two people may have the same common name.
    const user = subjectOf(certificate);
    const terms = `${user.commonName} accepts the terms of ${origin}. Reference: ${randomUUID()}`;
    sessions.start(response, { user, terms });
    return [204];
  },

  "GET /terms"(request) {
    const terms = sessions.get(request)?.terms;
    return terms ? [200, terms] : [401, "Sign in first."];
  },

  async "POST /terms"(request) {
    const { user, terms } = sessions.get(request) ?? {};
    if (!user) return [401, "Sign in first."];
    // The data is the server's own copy, so the page cannot have something else signed in its place.
    const signer = subjectOf(await verifySignature(await json(request), { data: Buffer.from(terms), ...trust }));
    // Use the field that your CA makes unique, in both of a person's certificates.
    if (!user.serialNumber || signer.serialNumber !== user.serialNumber)
      return [403, "Sign with the card that you signed in with."];
    // A real site stores the terms, the signature and the certificate here.
    return [200, `Signed by ${signer.commonName}`];
  },

  "POST /logout"(request) {
    sessions.end(request);
    return [204];
  },
};

async function answer(request, response) {
  if (request.method === "POST") {
    if (request.headers.origin !== origin) return [403, `Open this site at ${origin}.`];
    if (!(request.headers["content-length"] <= MAX_BODY_BYTES)) return [413, "The request is too long."];
  }
  try {
    return (await routes[`${request.method} ${request.url}`]?.(request, response)) ?? [404];
  } catch (error) {
    if (error instanceof VerifyError) return [401, error.message];
    if (error instanceof SyntaxError) return [400, "The request is not JSON."];
    console.error(error);
    return [500];
  }
}

const server = createServer(async (request, response) => {
  const [status, body, type = "text/plain"] = await answer(request, response);
  response.writeHead(status, { "Content-Type": `${type}; charset=utf-8`, "Cache-Control": "no-store" }).end(body);
});
await once(server.listen(Number(port), "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${server.address().port}`;
console.log(`The example is at ${origin}`);
