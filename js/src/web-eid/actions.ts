// The four requests of web-eid.js 2, carried out with cardbridge/identity. Bytes are base64.

import { explain } from "../identity/errors.ts";
import { getSigningCertificate, sign, signIn } from "../identity/index.ts";
import { routeToHost } from "../identity/route.ts";
import { Link } from "../polyfill/link.ts";
import { decodeBytes, encodeBytes } from "../polyfill/wire.ts";
import { algorithmFor, describe, offer } from "./algorithms.ts";
import { VERSION, versionError, WebEidError } from "./errors.ts";

export interface WebEidRequest {
  action: string;
  libraryVersion?: unknown;
  challengeNonce?: unknown;
  certificate?: unknown;
  hash?: unknown;
  hashFunction?: unknown;
  options?: { userInteractionTimeout?: unknown } | null;
}

export type Action = (request: WebEidRequest, signal: AbortSignal) => Promise<object>;

// These two are Web eID's. The library gives up a little after each, with a vaguer error.
const HANDSHAKE_MS = 5000;
const USER_INTERACTION_MS = 120_000;

/** setTimeout() takes a longer time for none at all. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

const DATA_ONLY =
  "This certificate's key can also sign in, so cardbridge lets it sign no bare hash, which is all that Web eID sends. " +
  "Use a certificate that is only for signing. A site can sign with this one through cardbridge/identity.";

/** Only exchanges the hello, so the user is not asked about the site. */
const status: Action = async ({ libraryVersion }) => {
  const link = new Link(routeToHost);
  const silent = { code: "SCARD_E_NO_SERVICE", message: "The cardbridge program does not answer." };
  const timer = setTimeout(() => link.close({ ...silent, reason: "host-not-running" }), HANDSHAKE_MS);
  await link.greeted;
  clearTimeout(timer);
  const { failure } = link;
  link.close(silent);
  const problem = failure ? explain(new Error(failure.message), failure) : versionError(libraryVersion);
  if (problem) throw problem;
  return { library: libraryVersion, extension: VERSION, nativeApp: VERSION };
};

const authenticate: Action = ({ challengeNonce }, signal) => signIn({ challenge: challengeNonce as string, signal });

const chooseCertificate: Action = async (_, signal) => {
  const chosen = await getSigningCertificate({ signal });
  if (chosen.dataOnly) {
    // The library writes a warning to the console, in case the site shows only a general error.
    postMessage({ action: "web-eid:warning", warnings: [DATA_ONLY] }, "/");
    throw new WebEidError("NATIVE_FATAL", DATA_ONLY);
  }
  const certificate = encodeBytes(new Uint8Array(chosen.certificate));
  return { certificate, supportedSignatureAlgorithms: offer(certificate, chosen.algorithms).map(describe) };
};

function fromBase64(name: string, value: unknown): ArrayBuffer {
  try {
    if (typeof value === "string") return decodeBytes(value);
  } catch {
    // The browser's own error would not name the argument.
  }
  throw new TypeError(`The ${name} must be a string in base64.`);
}

const signHash: Action = async (request, signal) => {
  const certificate = fromBase64("certificate", request.certificate);
  const algorithm = algorithmFor(String(request.certificate), certificate, request.hashFunction);
  const signature = await sign({ certificate, algorithm, digest: fromBase64("hash", request.hash), signal });
  return { signature: encodeBytes(new Uint8Array(signature)), signatureAlgorithm: describe(algorithm) };
};

/** Closes the prompt when the user has had the time that the site allows. */
const withUserTimeout =
  (perform: Action): Action =>
  async (request, signal) => {
    const allowed = Math.min(Number(request.options?.userInteractionTimeout) || USER_INTERACTION_MS, LONGEST_TIMER_MS);
    const late = new AbortController();
    const timer = setTimeout(
      () => late.abort(new WebEidError("USER_TIMEOUT", "The user did not answer in time.")),
      allowed,
    );
    try {
      return await perform(request, AbortSignal.any([signal, late.signal]));
    } finally {
      clearTimeout(timer);
    }
  };

export const ACTIONS = new Map<string, Action>([
  ["web-eid:status", status],
  ["web-eid:authenticate", withUserTimeout(authenticate)],
  ["web-eid:get-signing-certificate", withUserTimeout(chooseCertificate)],
  ["web-eid:sign", withUserTimeout(signHash)],
]);
