// Converts reader states between the API's dictionaries and PC/SC's DWORD.

import { type Converter, optional, required, toDictionary, toText, toUnsignedLong } from "./convert.ts";
import { OWN_NAME } from "./own-name.ts";
import { decodeBytes, type WireState } from "./wire.ts";

// These are in alphabetical order, as WebIDL requires of a dictionary's members.
const bitsOut: Record<keyof SmartCardReaderStateFlagsOut, number> = {
  changed: 0x2,
  empty: 0x10,
  exclusive: 0x80,
  ignore: 0x1,
  inuse: 0x100,
  mute: 0x200,
  present: 0x20,
  unavailable: 0x8,
  unknown: 0x4,
  unpowered: 0x400,
};
const { changed: _changed, unknown: _unknown, ...sharedBits } = bitsOut;
const bitsIn: Record<keyof SmartCardReaderStateFlagsIn, number> = { ...sharedBits, unaware: 0 };

const mapBits = <Name extends string, T>(bits: Record<Name, number>, map: (bit: number) => T) =>
  Object.fromEntries(Object.entries<number>(bits).map(([name, bit]) => [name, map(bit)])) as Record<Name, T>;

const toFlagBits = toDictionary(mapBits(bitsIn, (bit) => (value: unknown) => (value ? bit : 0)));

const toStateIn = toDictionary({
  currentCount: optional(toUnsignedLong),
  currentState: required("currentState", toFlagBits),
  readerName: required("readerName", toText),
});

export const toWireState: Converter<WireState> = (value) => {
  const { currentCount = 0, currentState, readerName } = toStateIn(value);
  const state = Object.values(currentState).reduce((all, bit) => all | bit, currentCount << 16);
  return { reader: readerName, state: state >>> 0 };
};

export function fromWireState({ reader, state, atr, device }: WireState): SmartCardReaderStateOut {
  const out = {
    answerToReset: decodeBytes(atr),
    eventCount: state >>> 16,
    eventState: mapBits(bitsOut, (bit) => (state & bit) !== 0),
    readerName: reader,
  };
  return device ? Object.defineProperty(out, OWN_NAME, { value: device }) : out;
}
