// Type-checked with a worker's library in place of the DOM's.
import "cardbridge";
import { withCard } from "cardbridge/apdu";

export const isContext = async () => (await navigator.smartCard.establishContext()) instanceof SmartCardContext;

export const status = (reader: string) => withCard(reader, (_, connection) => connection.status());
