export { type Bytes, type BytesLike, toBytes, toHex } from "./bytes.js";
export { type CardEvent, type WatchCardsOptions, watchCards } from "./cards.js";
export { buildCommand, type Command } from "./command.js";
export { StatusError } from "./status.js";
export { decodeTlv, encodeTlv, findTlv, type Tlv } from "./tlv.js";
export { send, type Transmit, withChaining, withCorrectLe, withGetResponse } from "./transmit.js";
export { readUid } from "./uid.js";
export { type WithCardOptions, withCard } from "./with-card.js";
