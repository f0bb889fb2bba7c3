// What the page says of its state, and which words a failure gets.

import { messageOf } from "../dom.ts";
import messages from "../i18n/catalogue/remote.json";
import { translator } from "../i18n/index.ts";
import { getRoute, type Reason } from "../package/index.ts";
import type { RemoteError } from "../remote/messages.ts";
import { NoWebSocket } from "./forwarding.ts";

export const t = translator(messages);

export interface Status {
  key: keyof typeof messages;
  /** The cause in English, where the message alone may not be enough. */
  detail?: string;
}

export const describe = ({ key }: Status): string =>
  t(key, { command: key === "noProgram" ? "cardbridge serve" : "cardbridge remote" });

const ROUTE_PROBLEMS: Partial<Record<Reason, Status["key"]>> = {
  "insecure-context": "insecure",
  "host-not-installed": "noProgram",
  "host-not-running": "noProgram",
  "websocket-blocked": "noProgram",
  "local-network-denied": "localNetwork",
};

/** Says why the page cannot reach the program on this computer, if it cannot. */
export async function routeProblem(): Promise<Status | undefined> {
  const report = await getRoute();
  if (report.route !== null) return undefined;
  return { key: ROUTE_PROBLEMS[report.reason] ?? "failed", detail: report.message };
}

/** A link that has merely closed has no error. */
export async function explain(error: unknown): Promise<Status> {
  const { name, reason, responseCode } = Object(error) as Partial<RemoteError & SmartCardError>;
  if (responseCode === "no-service") return (await routeProblem()) ?? { key: "noService", detail: messageOf(error) };
  if (error === undefined || reason === "silent") return { key: "lost" };
  if (error instanceof NoWebSocket) return { key: "proxy" };
  if (reason === "busy") return { key: "busy" };
  if (reason === "wrong-secret") return { key: "secret" };
  return { key: name === "NotAllowedError" ? "notAllowed" : "failed", detail: messageOf(error) };
}
