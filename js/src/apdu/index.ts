// cardbridge/apdu: helpers for card work. They need only the standard API, and importing them installs nothing.

export { type Bytes, type BytesLike, toBytes, toHex } from "./bytes.ts";
export { type CardEvent, type WatchCardsOptions, watchCards } from "./cards.ts";
export { buildCommand, type Command } from "./command.ts";
export { StatusError } from "./status.ts";
export { decodeTlv, encodeTlv, findTlv, type Tlv } from "./tlv.ts";
export { send, type Transmit, withChaining, withCorrectLe, withGetResponse } from "./transmit.ts";
export { readUid } from "./uid.ts";
export { type WithCardOptions, withCard } from "./with-card.ts";
