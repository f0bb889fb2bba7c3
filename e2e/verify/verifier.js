// The verifier under test: the one for Node, or the one for Go behind the address in GO_VERIFIER.
import { mock } from "node:test";
import { subjectOf, VerifyError, verifySignature, verifySignIn } from "cardbridge/verify";

export const origin = "https://example.org";
export const challenge = Buffer.alloc(32, 7).toString("base64");
export const isGo = Boolean(process.env.GO_VERIFIER);

async function inNode({ token, signed, now, ...options }) {
  if (now) mock.timers.enable({ apis: ["Date"], now });
  try {
    const certificate = await (signed === undefined
      ? verifySignIn(token, { origin, challenge, ...options })
      : verifySignature(signed, options));
    return { outcome: "accepted", certificate: certificate.raw.toString("base64"), subject: subjectOf(certificate) };
  } catch (error) {
    if (!(error instanceof VerifyError)) throw error;
    return { outcome: error.code, message: error.message };
  } finally {
    if (now) mock.timers.reset();
  }
}

async function inGo({ data, digest, ...others }) {
  const bytes = { data: data?.toString("base64"), digest: digest?.toString("base64") };
  const body = JSON.stringify({ origin, challenge, ...others, ...bytes });
  const response = await fetch(process.env.GO_VERIFIER, { method: "POST", body });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * Takes a `token` or something `signed`, the options as Node names them, and optionally the time as `now`.
 * The result's `outcome` is "accepted", or the code of the refusal.
 */
export const check = isGo ? inGo : inNode;
