// A MIFARE Classic card, through the commands that PC/SC Part 3 gives its reader.

import { type Bytes, send, type Transmit } from "../apdu/index.ts";
import type { PickCardFilter } from "../pick-card/index.ts";

/** The mask ignores the ATR's byte for the radio standard, and its checksum. */
export const classic1K: PickCardFilter = {
  atr: "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 01 00 00 00 00 6A",
  mask: "FF FF FF FF FF FF FF FF FF FF FF FF 00 FF FF FF FF FF FF 00",
};

const KEY_A = 0x60;
const KEY_SLOT = 0; // In this slot a Prox-DU keeps A0 A1 A2 A3 A4 A5, which is key A of a new card.

export async function readBlock(card: Transmit, block: number): Promise<Bytes> {
  await send(card, { cla: 0xff, ins: 0x86, data: [1, 0, block, KEY_A, KEY_SLOT] });
  return send(card, { cla: 0xff, ins: 0xb0, p2: block, le: 16 });
}
