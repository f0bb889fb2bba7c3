// A developer's page, which is type-checked and bundled against the installed package.
import { configure, getRoute, type RouteReport } from "cardbridge";
import { send, withCard } from "cardbridge/apdu";
import { getSigningCertificate, type IdentityError, sign } from "cardbridge/identity";
import "cardbridge/nfc";
import { pickCard } from "cardbridge/pick-card";
import "cardbridge/web-eid";

async function readUid(host: string): Promise<[RouteReport["route"], number[]]> {
  configure({ host });
  const { route } = await getRoute();
  const context: SmartCardContext = await navigator.smartCard.establishContext();
  const uid = await withCard(await pickCard(context), (transmit) => send(transmit, "FF CA 00 00 00"));
  return [route, [...uid]];
}

// These compile only with the package's own declarations, which are looser in one way and stricter in another.
export const options: SmartCardConnectOptions = { preferredProtocols: new Set<SmartCardProtocol>(["t1"]) };
export const isPresent = ({ eventState }: SmartCardReaderStateOut): boolean => eventState.present;
export const flags: SmartCardReaderStateFlags = { present: true };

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
