// Helpers on the standard API, which the PIV and the MIFARE parts of the demo share.

import { type Bytes, toHex } from "./der.ts";
import { trace } from "./trace.ts";

/** Runs work in one transaction, so that no other program's command comes in between. */
export async function withCard<T>(
  context: SmartCardContext,
  reader: string,
  afterwards: SmartCardDisposition,
  work: (card: SmartCardConnection) => Promise<T>,
): Promise<T> {
  const { connection } = await context.connect(reader, "shared", { preferredProtocols: ["t0", "t1"] });
  try {
    let result!: T;
    await connection.startTransaction(async () => {
      result = await work(connection);
      return afterwards;
    });
    return result;
  } finally {
    await connection.disconnect();
  }
}

export async function exchange(card: SmartCardConnection, name: string, apdu: Bytes, shown = toHex(apdu)) {
  const response = new Uint8Array(await card.transmit(apdu));
  trace(name, shown, response);
  return response;
}

/** Inserts or removes a simulated card. This is the only call in the demo that is not the standard API. */
export async function moveCard(card: "piv" | "mifare-1k" | "ntag213", onReader: boolean): Promise<void> {
  const response = await fetch(`cards/${card}`, { method: onReader ? "PUT" : "DELETE" });
  if (!response.ok) throw new Error(await response.text());
}
