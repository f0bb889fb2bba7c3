import type { Bytes } from "./bytes.js";
import type { CardEvent } from "./cards.js";
import { type Transmit } from "./transmit.js";
/** Takes a card as `withCard()` does, and leaves it as it is. Inside `withCard()`, give it `transmit` instead. */
export declare function readUid(card: string | CardEvent | Transmit): Promise<Bytes>;
