// A contactless card's UID (PC/SC Part 3, 3.2.2.1.3).

import type { Bytes } from "./bytes.ts";
import type { CardEvent } from "./cards.ts";
import { send, type Transmit } from "./transmit.ts";
import { withCard } from "./with-card.ts";

/** Takes a card as `withCard()` does, and leaves it as it is. Inside `withCard()`, give it `transmit` instead. */
export async function readUid(card: string | CardEvent | Transmit): Promise<Bytes> {
  if (typeof card !== "function") return withCard(card, (transmit) => readUid(transmit), { disposition: "leave" });
  const uid = await send(card, { cla: 0xff, ins: 0xca, le: 0 });
  // Otherwise all such cards would pass for the same badge.
  if (uid.length === 0) throw new Error("The reader gave an empty UID.");
  return uid;
}
