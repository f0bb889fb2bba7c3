// A MIFARE Classic card, through the commands that PC/SC Part 3 gives its reader.

import type { PickCardFilter } from "../pick-card/index.ts";
import { exchange } from "./card.ts";
import { type Bytes, concat, toHex } from "./der.ts";

/** The mask ignores the ATR's byte for the radio standard, and its checksum. */
export const classic1K: PickCardFilter = {
  atr: "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 01 00 00 00 00 6A",
  mask: "FF FF FF FF FF FF FF FF FF FF FF FF 00 FF FF FF FF FF FF 00",
};

const KEY_A = 0x60;
const KEY_SLOT = 0; // In this slot a Prox-DU keeps A0 A1 A2 A3 A4 A5, which is key A of a new card.

export const getUid = (card: SmartCardConnection): Promise<Bytes> => command(card, "Get UID", [0xca, 0, 0, 0]);

export async function readBlock(card: SmartCardConnection, block: number): Promise<Bytes> {
  await command(card, "Authenticate", [0x86, 0, 0, 5, 1, 0, block, KEY_A, KEY_SLOT]);
  return command(card, "Read block", [0xb0, 0, block, 16]);
}

async function command(card: SmartCardConnection, name: string, bytes: number[]): Promise<Bytes> {
  const response = await exchange(card, name, concat([0xff], bytes));
  const status = toHex(response.subarray(-2));
  if (status !== "90 00") throw new Error(`${name}: the reader answered ${status}.`);
  return response.subarray(0, -2);
}
