// A PIV card (NIST SP 800-73-4).

import { type Bytes, encodeTlv, findTlv, StatusError, send, type Transmit, withCard } from "../apdu/index.ts";
import type { Key } from "./keys.ts";
import { traced } from "./trace.ts";

const AID = "A0 00 00 03 08 00 00 10 00";

/** Runs work in one transaction, with the PIV application selected. */
export function withPiv<T>(reader: string, disposition: SmartCardDisposition, work: (card: Transmit) => Promise<T>) {
  const selectAndWork = async (card: Transmit) => {
    await send(card, { ins: 0xa4, p1: 0x04, data: AID, le: 0 });
    return work(card);
  };
  return withCard(reader, selectAndWork, { disposition, wrap: traced });
}

export async function getCertificate(card: Transmit, key: Key): Promise<Bytes> {
  const data = encodeTlv(0x5c, key.certificateTag);
  return findTlv(await send(card, { ins: 0xcb, p1: 0x3f, p2: 0xff, data, le: 0 }), 0x53, 0x70);
}

export async function verifyPin(card: Transmit, pin: string): Promise<void> {
  const data = new Uint8Array(8).fill(0xff);
  new TextEncoder().encodeInto(pin, data);
  try {
    await send(card, { ins: 0x20, p2: 0x80, data });
  } catch (error) {
    if (!(error instanceof StatusError) || error.triesLeft === undefined) throw error;
    if (error.triesLeft === 0) throw new Error("The PIN is blocked. Restart the demo for a new card.");
    throw new Error(`Wrong PIN. ${error.triesLeft === 1 ? "One try" : `${error.triesLeft} tries`} left.`);
  }
}

export async function sign(card: Transmit, key: Key, digest: Bytes): Promise<Bytes> {
  const data = encodeTlv(0x7c, encodeTlv(0x82), encodeTlv(0x81, key.toChallenge(digest)));
  return findTlv(await send(card, { ins: 0x87, p1: key.algorithm, p2: key.slot, data, le: 0 }), 0x7c, 0x82);
}
