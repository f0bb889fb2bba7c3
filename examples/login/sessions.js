// Sessions in memory, each named by a cookie. A real site uses its framework's.
import { randomBytes } from "node:crypto";

const SECONDS = 60 * 60;

export class Sessions {
  #byId = new Map();

  #idOf(request) {
    return /(?:^|; )session=([\w-]+)/.exec(request.headers.cookie ?? "")?.[1];
  }

  get(request) {
    return this.#byId.get(this.#idOf(request));
  }

  end(request) {
    this.#byId.delete(this.#idOf(request));
  }

  /** Starts a session under a new id, so that an id that somebody knew before the login is of no use to them. */
  start(response, session) {
    const id = randomBytes(32).toString("base64url");
    this.#byId.set(id, session);
    setTimeout(() => this.#byId.delete(id), SECONDS * 1000).unref();
    // Add "Secure" on a site with https.
    response.setHeader("Set-Cookie", `session=${id}; Max-Age=${SECONDS}; Path=/; HttpOnly; SameSite=Strict`);
    return session;
  }
}
