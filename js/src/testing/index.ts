// cardbridge/testing: the real host with simulated readers, for any test runner and browser driver.

import { get } from "node:http";
import { text } from "node:stream/consumers";
import { checkOptions, toText, toTexts, wrong } from "./check.ts";
import { issueCard } from "./issued.ts";
import { combine } from "./problems.ts";
import { plugReader } from "./reader.ts";
import { Session } from "./session.ts";
import type { Host, HostOptions, Reader } from "./types.ts";

export type {
  Bytes,
  Card,
  CardName,
  CardOptions,
  CardWithOptions,
  CustomCard,
  Exchange,
  Fault,
  Host,
  HostOptions,
  IssuedCard,
  Prompt,
  PromptAnswer,
  PromptCertificate,
  PromptFunction,
  Reader,
  Transmit,
  Usages,
} from "./types.ts";

const AN_ORIGIN = "http://localhost:5173";
const A_READER = "generic:piv";

/** Starts a host, by default on a free port. It opens no prompt, and shares nothing with the user's own cardbridge. */
export async function startHost(options: HostOptions = {}): Promise<Host> {
  checkOptions("startHost()'s options", options, ["allow", "readers", "binary", "port"]);
  const origins = toTexts("allow", options.allow ?? [], AN_ORIGIN);
  const pairs = toTexts("readers", options.readers ?? [A_READER], A_READER);
  const { binary, port = 0 } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65535) throw wrong("port", "a number from 0 to 65535", port);
  const session = new Session(binary === undefined ? binary : toText("binary", binary, "./cardbridge"), port);
  try {
    const url = await session.child.ready;
    const host = describe(session, url, await download(`${url}/cardbridge.js`));
    for (const origin of origins) await host.allow(origin);
    for (const pair of pairs) await host.plug(pair);
    return host;
  } catch (error) {
    await session.stop().catch(() => {}); // An error from stop() would only repeat this one.
    throw error;
  }
}

/** Runs `use` with a host, and stops the host however `use` ends. */
export async function withHost<T>(options: HostOptions, use: (host: Host) => T | Promise<T>): Promise<T> {
  if (typeof use !== "function") throw wrong("withHost()'s second argument", "a function", use);
  const host = await startHost(options);
  let result: T;
  try {
    result = await use(host);
  } catch (error) {
    // A problem with a card is often why the test failed, so both errors are reported.
    await host.stop().catch((problem) => Promise.reject(combine([...new Set([problem, error])])));
    throw error;
  }
  await host.stop();
  return result;
}

function describe(session: Session, url: string, polyfill: string): Host {
  const readers: Reader[] = [];
  const stop = (): Promise<void> => session.stop();
  return {
    url,
    polyfill,
    readers,
    async allow(origin) {
      await session.child.ask({ op: "allow", name: toText("An origin", origin, AN_ORIGIN) });
    },
    async plug(pair = "generic") {
      const reader = await plugReader(session, toText("A reader", pair, A_READER));
      readers.push(reader);
      return reader;
    },
    answerPrompts: (answer) => session.prompts.answerWith(answer),
    issueCard: (options = {}) => issueCard(session, options),
    async rootCertificate() {
      return (await session.child.ask({ op: "root-certificate" })).text ?? "";
    },
    async log() {
      await session.catchUp();
      return session.log;
    },
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

/** Downloads a text. It avoids fetch and the global agent, which a test may have mocked or given a proxy. */
function download(url: string): Promise<string> {
  return new Promise((resolve, reject) => {
    get(url, { agent: false }, (response) => {
      const refuse = (body: string): void => reject(new Error(`${url} answered ${response.statusCode}: ${body}`));
      text(response).then(response.statusCode === 200 ? resolve : refuse, reject);
    }).on("error", reject);
  });
}
