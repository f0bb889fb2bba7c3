// PIV cards that the host's test CA issues to order.

import { types } from "node:util";
import { checkOptions, toText, toTexts, wrong } from "./check.ts";
import type { Session } from "./session.ts";
import type { CardOptions, IssuedCard } from "./types.ts";

const SUBJECT = [
  "commonName",
  "givenName",
  "surname",
  "serialNumber",
  "country",
  "organization",
  "organizationalUnit",
  "email",
];

const issued = new WeakMap<object, { session: Session; card: number }>();

function checkCardOptions(options: CardOptions): void {
  checkOptions("issueCard()'s options", options, ["subject", "notBefore", "notAfter", "signIn", "signing", "ocsp"]);
  const { subject, notBefore, notAfter, signIn = {}, signing = {}, ocsp } = options;
  if (subject !== undefined) {
    checkOptions("subject", subject, SUBJECT);
    if (Object.keys(subject).length === 0) throw wrong("subject", "an object with at least one field", subject);
    for (const [name, value] of Object.entries(subject)) toText(name, value, "EE");
  }
  for (const [name, date] of Object.entries({ notBefore, notAfter })) {
    const year = types.isDate(date) ? date.getUTCFullYear() : Number.NaN;
    if (date !== undefined && !(year >= 1900 && year <= 9000)) throw wrong(name, "a Date from 1900 to 9000", date);
  }
  for (const [name, usages] of Object.entries({ signIn, signing })) {
    checkOptions(name, usages, ["keyUsage", "purposes"]);
    toTexts("keyUsage", usages.keyUsage ?? [], "digitalSignature");
    toTexts("purposes", usages.purposes ?? [], "clientAuth");
  }
  if (ocsp !== undefined && ocsp !== false && !(typeof ocsp === "string" && URL.canParse(ocsp))) {
    throw wrong("ocsp", "a URL or false", ocsp);
  }
}

export async function issueCard(session: Session, options: CardOptions): Promise<IssuedCard> {
  checkCardOptions(options);
  const { ocsp, ...others } = options;
  const responders = ocsp === undefined ? {} : { ocsp: ocsp ? [new URL(ocsp).href] : [] };
  const { card = 0 } = await session.child.ask({ op: "issue", options: { ...others, ...responders } });
  const result = { revoke: async () => void (await session.child.ask({ op: "revoke", card })) };
  issued.set(result, { session, card });
  return result;
}

export const isIssued = (card: unknown): card is IssuedCard => issued.has(card as object);

export function numberOf(session: Session, card: IssuedCard): number {
  const known = issued.get(card);
  if (known?.session !== session) throw new TypeError("This card is from another host; call issueCard() on this one.");
  return known.card;
}
