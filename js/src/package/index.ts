// The npm package. Importing it installs navigator.smartCard in a page or a worker, and does nothing elsewhere.

/// <reference path="../api.d.ts" preserve="true" />

import { isPageOrWorker, whyNotAllowed } from "../polyfill/allowed.ts";
import { ASK, announce, emit, FALLBACK } from "../polyfill/events.ts";
import { install } from "../polyfill/install.ts";
import type { Reason, RouteReport } from "../polyfill/report.ts";
import { addExtensionIds, canReachExtension, isolatedAppRoute } from "./isolated-app.ts";

export type { Reason, RouteReport };

export interface Options {
  /** The address that `cardbridge serve` prints. The default is http://127.0.0.1:27816. */
  host?: string | URL;
  /** For an isolated web app: the ids that a store or an administrator's key gives the extension. */
  extensionIds?: readonly string[];
}

if (isPageOrWorker()) {
  install(canReachExtension() ? isolatedAppRoute : undefined);
  emit(FALLBACK);
}

function socketAt(host: unknown): string {
  const address = /^(http|ws)s?:\/\//i.test(String(host)) && URL.canParse(String(host)) && new URL(String(host));
  if (!address) throw new TypeError(`configure(): host must be like "http://127.0.0.1:27816", not "${host}".`);
  return `${address.protocol.replace("http", "ws")}//${address.host}/ws`;
}

/** Says where the page finds cardbridge. Call it before the first `establishContext()`. */
export function configure(options: Options): void {
  if (typeof options !== "object" || !options) throw new TypeError("configure() takes an object, such as { host }.");
  const { host, extensionIds, ...others } = options;
  const [unknown] = Object.keys(others);
  if (unknown) throw new TypeError(`configure() has no option "${unknown}"; it has "host" and "extensionIds".`);
  if (extensionIds !== undefined) addExtensionIds(extensionIds);
  if (host === undefined) return;
  const endpoint = socketAt(host);
  if (isPageOrWorker()) announce(FALLBACK, endpoint);
}

/**
 * Reports how this page can reach the readers now, or why it cannot. It never rejects, and cardbridge shows no prompt
 * for it. The browser may ask for local network access, and the result then waits for the user's answer.
 */
export async function getRoute(): Promise<RouteReport> {
  const none = (reason: Reason, message: string): RouteReport => ({ route: null, reason, message });
  if (!isPageOrWorker()) return none("unsupported", "Smart cards are for pages, and dedicated and shared workers.");
  if (!isSecureContext) return none("insecure-context", "Smart cards need a page from https or localhost.");
  let report: Promise<RouteReport> | undefined;
  emit(ASK, (answer: Promise<RouteReport>) => {
    report = answer;
  });
  const refusal = whyNotAllowed();
  return report ?? (refusal ? none("not-allowed-here", refusal) : { route: "native" });
}
