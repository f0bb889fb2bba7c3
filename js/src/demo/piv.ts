// A PIV card (NIST SP 800-73-4) over the standard API.

import { exchange, withCard } from "./card.ts";
import { type Bytes, concat, encode, find, toHex } from "./der.ts";
import type { Key } from "./keys.ts";

const AID = [0xa0, 0x00, 0x00, 0x03, 0x08, 0x00, 0x00, 0x10, 0x00];
const CHAINED = 0x10;
const MAX_DATA = 255;

/** Runs work in one transaction, with the PIV application selected. */
export function withPiv<T>(
  context: SmartCardContext,
  reader: string,
  afterwards: SmartCardDisposition,
  work: (card: SmartCardConnection) => Promise<T>,
): Promise<T> {
  return withCard(context, reader, afterwards, async (card) => {
    await command(card, "Select PIV", [0xa4, 0x04, 0x00], AID);
    return work(card);
  });
}

export async function getCertificate(card: SmartCardConnection, key: Key): Promise<Bytes> {
  return find(await command(card, "Get certificate", [0xcb, 0x3f, 0xff], encode(0x5c, key.certificateTag)), 0x53, 0x70);
}

export async function verifyPin(card: SmartCardConnection, pin: string): Promise<void> {
  const header = [0x00, 0x20, 0x00, 0x80, 8];
  const padded = concat(new TextEncoder().encode(pin), new Uint8Array(8).fill(0xff)).subarray(0, 8);
  checkStatus(await exchange(card, "Verify PIN", concat(header, padded), toHex(header) + " ••".repeat(8)));
}

export async function sign(card: SmartCardConnection, key: Key, digest: Bytes): Promise<Bytes> {
  const template = encode(0x7c, encode(0x82), encode(0x81, key.toChallenge(digest)));
  return find(await command(card, "Sign", [0x87, key.algorithm, key.slot], template), 0x7c, 0x82);
}

/** Chains a long command and collects a long response: the API does neither by itself. */
async function command(card: SmartCardConnection, name: string, header: number[], data: Iterable<number>) {
  let rest = concat(data);
  for (; rest.length > MAX_DATA; rest = rest.subarray(MAX_DATA)) {
    checkStatus(await exchange(card, name, concat([CHAINED], header, [MAX_DATA], rest.subarray(0, MAX_DATA))));
  }
  let response = await exchange(card, name, concat([0x00], header, [rest.length], rest, [0x00]));
  while (response.at(-2) === 0x61) {
    const more = await exchange(card, "Get response", concat([0x00, 0xc0, 0x00, 0x00], response.subarray(-1)));
    response = concat(response.subarray(0, -2), more);
  }
  checkStatus(response);
  return response.subarray(0, -2);
}

function checkStatus(response: Bytes): void {
  const status = toHex(response.subarray(-2));
  if (status === "90 00") return;
  if (status === "69 83" || status === "63 C0") throw new Error("The PIN is blocked. Restart the demo for a new card.");
  if (status === "63 C1") throw new Error("Wrong PIN. One try left.");
  if (status.startsWith("63 C")) throw new Error(`Wrong PIN. ${Number.parseInt(status.slice(-1), 16)} tries left.`);
  throw new Error(`The card answered ${status}.`);
}
