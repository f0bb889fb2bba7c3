// Requests to a CA's servers, within bounds.

import type { GeneralName } from "pkijs";

const MAX_ADDRESSES = 2;
const MAX_REDIRECTS = 3;
const URI = 6; // the kind of GeneralName

const isHTTP = (url: string) => /^https?:\/\//i.test(url) && URL.canParse(url);

/** Picks the addresses to try. Many certificates also name LDAP ones. */
export const addressesIn = (names: GeneralName[]): string[] =>
  names
    .filter(({ type, value }) => type === URI && isHTTP(value))
    .slice(0, MAX_ADDRESSES)
    .map(({ value }) => new URL(value).href);

export interface Limits {
  bytes: number;
  seconds: number;
}

async function follow(address: string, request: RequestInit): Promise<Response> {
  let url = new URL(address);
  for (let redirects = 0; ; redirects++) {
    const response = await fetch(url, { ...request, redirect: "manual" }).catch((error) => {
      throw new Error(`it cannot be reached (${error.cause?.code ?? error.name})`);
    });
    if (response.status === 200) return response;
    await response.body?.cancel();
    const location = response.headers.get("Location");
    if (!location || ![301, 302, 303, 307, 308].includes(response.status)) {
      throw new Error(`it answered with status ${response.status}`);
    }
    if (redirects === MAX_REDIRECTS) throw new Error("it redirects too often");
    // The CA signed the address but not the redirect, which must not lead this server into its own network.
    const next = URL.canParse(location, url) ? new URL(location, url) : undefined;
    if (!next || !isHTTP(next.href) || next.hostname !== url.hostname) {
      throw new Error("it redirects to another host or scheme");
    }
    url = next;
  }
}

/** Gets a file, or posts an OCSP request. */
export async function download(address: string, limits: Limits, ocspRequest?: ArrayBuffer): Promise<Buffer> {
  const signal = AbortSignal.timeout(limits.seconds * 1000);
  const post = ocspRequest && {
    method: "POST",
    body: ocspRequest,
    headers: { "Content-Type": "application/ocsp-request" },
  };
  try {
    const { body } = await follow(address, { signal, ...post });
    const chunks: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      length += chunk.length;
      if (length > limits.bytes) throw new Error(`its answer is longer than ${limits.bytes} bytes`);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    throw signal.aborted ? new Error(`it did not answer within ${limits.seconds} seconds`) : error;
  }
}
