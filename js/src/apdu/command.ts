// Command APDUs, short and extended (ISO 7816-4, 5.1).

import { type Bytes, type BytesLike, checkInteger, fromNumber, toBytes, toNumber } from "./bytes.ts";
import { checkMembers } from "./members.ts";

export interface Command {
  /** The default for `cla`, `p1` and `p2` is 0. */
  cla?: number | undefined;
  ins: number;
  p1?: number | undefined;
  p2?: number | undefined;
  data?: BytesLike | undefined;
  /** The most bytes to expect, up to 65,536. 0 asks for as many as the command's form allows. Without it there is no Le. */
  le?: number | undefined;
}

export const MAX_SHORT_DATA = 255;
export const MAX_SHORT_LE = 256;

/** Uses the extended form only if the data or `le` needs it. */
export function buildCommand(command: Command): Bytes {
  checkMembers("A command", command, ["cla", "ins", "p1", "p2", "data", "le"]);
  const { cla = 0, ins, p1 = 0, p2 = 0, le } = command;
  const header = Object.entries({ cla, ins, p1, p2 }).map(([name, byte]) => checkInteger(name, byte, 0, 255));
  const data = toBytes(command.data ?? []);
  checkInteger("The length of data", data.length, 0, 65_535);
  if (le !== undefined) checkInteger("le", le, 0, 65_536);

  const isExtended = data.length > MAX_SHORT_DATA || (le ?? 0) > MAX_SHORT_LE;
  const size = isExtended ? 2 : 1;
  const lcField = data.length > 0 ? fromNumber(data.length, size) : [];
  const leField = le === undefined ? [] : fromNumber(le % 256 ** size, size);
  return toBytes(header, isExtended ? [0] : [], lcField, data, leField);
}

/** Returns undefined for bytes whose lengths do not add up, as in a card's native commands. */
export function parseCommand(bytes: Bytes) {
  if (bytes.length < 4) return undefined;
  const [cla = 0, ins = 0, p1 = 0, p2 = 0] = bytes;
  const size = bytes.length >= 7 && bytes[4] === 0 ? 2 : 1;
  const body = bytes.subarray(size === 2 ? 5 : 4);
  const hasData = body.length > size;
  const dataEnd = hasData ? size + toNumber(body.subarray(0, size)) : 0;
  const leSize = body.length - dataEnd;
  if (dataEnd === size || (leSize !== 0 && leSize !== size)) return undefined;
  const le = leSize === 0 ? undefined : toNumber(body.subarray(dataEnd)) || 256 ** size;
  return { cla, ins, p1, p2, data: body.subarray(size, dataEnd), le };
}
