// The fault test's workers that sign in and use a tag. They share the page with those of page.js.

import { signIn } from "/npm/identity.js";
import "/npm/nfc.js";

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

/** A fault explains these. Any other error, such as a refusal or a blocked PIN, is a complaint. */
const isExcusable = (error) =>
  ["AbortError", "NetworkError", "NotReadableError"].includes(error.name) ||
  error.reason === "card-failed" ||
  // This is Web NFC's error for a host that has gone, and for a write that meets another caller's card.
  (error.name === "NotSupportedError" && !error.reason);

async function signInOnce(route, signal) {
  const challenge = crypto.getRandomValues(new Uint8Array(32)).toHex();
  const body = JSON.stringify(await signIn({ challenge, signal }));
  const { ok } = await fetch(`/sign-in?route=${route}&challenge=${challenge}`, { method: "POST", body });
  if (!ok) throw new Error("the token is not for this site and challenge");
}

/** Both browsers write to the tag, so the text may be the other's, but it must never be a mixture. */
async function useTagOnce(route, signal) {
  const reader = new NDEFReader();
  await reader.write(route[0].repeat(200), { signal });
  const { message } = await new Promise((read, fail) => {
    signal.throwIfAborted();
    reader.onreading = reader.onreadingerror = read;
    signal.onabort = () => fail(signal.reason);
    reader.scan({ signal }).catch(fail);
  });
  const [record] = message?.records ?? [];
  if (record?.recordType !== "text") return; // the tag was pulled, and another has come
  const text = new TextDecoder().decode(record.data);
  if (!/^(.)\1{199}$/.test(text)) throw new Error(`the tag holds ${text}`);
  await fetch(`/tag?route=${route}`, { method: "POST" });
}

/** A call has no time limit, so one that hangs fails the test. It is withdrawn when its tab goes out of view. */
async function repeat(work, route, { complaints, isStopping }) {
  for (; !isStopping(); await pause(200)) {
    if (document.hidden) continue;
    const call = new AbortController();
    document.addEventListener("visibilitychange", () => call.abort(), { signal: call.signal });
    try {
      await work(route, call.signal);
    } catch (error) {
      if (!isExcusable(error)) complaints.push(`${work.name} by ${route}: ${error}`);
    }
    call.abort();
  }
}

export const run = (route, page) => Promise.all([signInOnce, useTagOnce].map((work) => repeat(work, route, page)));
