// A page that was written for the ecosystem's types, and has since added the package.
import "cardbridge";
import { toBytes, withCard } from "cardbridge/apdu";
import "cardbridge/identity";
import "cardbridge/nfc";
import { pickCard } from "cardbridge/pick-card";

const context = await navigator.smartCard.establishContext();
const readerName = await pickCard(context);
const [state] = await context.getStatusChange([{ readerName, currentState: {} }]);
export const atr: ArrayBuffer = state.answerToReset;
export const isContext = context instanceof SmartCardContext;

await withCard(readerName, async (_, connection) => {
  await connection.transmit(toBytes("00A40400"));
  // @ts-expect-error: the connection has the project's own type, and is not just anything
  await connection.transmit("00A40400");
});

// @ts-expect-error: in the project's own types, this is an array
await context.connect(readerName, "shared", { preferredProtocols: new Set(["t1"] as const) });

export const data: NDEFRecordDataSource = "a name that only the ecosystem's types have";
await new NDEFReader().write(data);
