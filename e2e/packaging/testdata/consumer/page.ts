// A developer's page, which is type-checked and bundled against the installed package.
import { configure, getRoute, type RouteReport } from "cardbridge";
import { getSigningCertificate, type IdentityError, sign } from "cardbridge/identity";
import "cardbridge/nfc";
import { pickCard } from "cardbridge/pick-card";

async function readUid(host: string): Promise<[RouteReport["route"], number[]]> {
  configure({ host });
  const { route } = await getRoute();
  const context: SmartCardContext = await navigator.smartCard.establishContext();
  const { connection } = await context.connect(await pickCard(context), "shared", { preferredProtocols: ["t1"] });
  const answer = await connection.transmit(Uint8Array.of(0xff, 0xca, 0, 0, 0));
  return [route, [...new Uint8Array(answer)]];
}

export function mistakes(context: SmartCardContext, error: unknown) {
  // @ts-expect-error: no such mode
  context.connect("reader", "sharing");
  // @ts-expect-error: no such code
  return error instanceof SmartCardError && error.responseCode === "no-card";
}

export async function signDigest(digest: ArrayBuffer): Promise<ArrayBuffer> {
  const { certificate, algorithms } = await getSigningCertificate();
  return sign({ certificate, digest, algorithm: algorithms[0] });
}

// @ts-expect-error: no such reason
export const isMisspelt = (error: IdentityError) => error.reason === "pin-locked";

export function readTags(show: (serialNumber: string, records: readonly NDEFRecord[]) => void): Promise<void> {
  const ndef = new NDEFReader();
  ndef.addEventListener("reading", ({ serialNumber, message }) => show(serialNumber, message.records));
  return ndef.scan();
}

Object.assign(globalThis, { readUid });
