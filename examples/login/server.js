// A site with a card login: node examples/login/server.js ROOTS.pem [PORT]
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { VerifyError, verifySignIn } from "cardbridge/verify";
import { build } from "esbuild";
import { Sessions } from "./sessions.js";

const [roots, port = 8000] = process.argv.slice(2);
if (!roots) {
  console.error("Name a PEM file with the CAs that issue your users' cards.");
  process.exit(1);
}
const trusted = readFileSync(roots);
const html = readFileSync(join(import.meta.dirname, "page.html"));
const bundle = await build({ entryPoints: [join(import.meta.dirname, "page.js")], bundle: true, write: false });
const sessions = new Sessions();

const MAX_BODY_BYTES = 64 * 1024;

// Each route returns the status, the body and the body's type.
const routes = {
  "GET /": () => [200, html, "text/html"],
  "GET /page.js": () => [200, bundle.outputFiles[0].text, "text/javascript"],
  "GET /user": (request) => [200, sessions.get(request)?.user],

  "POST /challenge"(request, response) {
    const challenge = randomBytes(32).toString("base64");
    sessions.end(request);
    sessions.start(response, { challenge }, 5 * 60);
    return [200, challenge];
  },

  async "POST /login"(request, response) {
    // Ending the session makes its challenge good for one attempt only.
    const challenge = sessions.end(request)?.challenge;
    if (!challenge) return [401, "The challenge has been used or has expired. Try again."];
    const certificate = await verifySignIn(JSON.parse(await text(request)), { origin, challenge, trusted });
    // A real site looks the account up here. Two people may have the same common name.
    sessions.start(response, { user: certificate.toLegacyObject().subject.CN }, 60 * 60);
    return [204];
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
    if (error instanceof SyntaxError) return [400, "The token is not JSON."];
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
