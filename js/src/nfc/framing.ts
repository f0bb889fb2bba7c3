// The bytes of an NDEF message, and the fields of each record in it.

export interface Fields {
  /** The type name format. */
  tnf: number;
  type: Uint8Array;
  id: Uint8Array;
  payload: Uint8Array;
}

export const TNF = { empty: 0, wellKnown: 1, mime: 2, absoluteUrl: 3, external: 4, unknown: 5, unchanged: 6 } as const;

const [BEGIN, END, CHUNK, SHORT, HAS_ID, TNF_BITS] = [0x80, 0x40, 0x20, 0x10, 0x08, 0x07];

export function concat(parts: ArrayLike<number>[]): Uint8Array {
  const bytes = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

export function frame(records: Fields[]): Uint8Array {
  return concat(
    records.flatMap(({ tnf, type, id, payload }, index) => {
      if (type.length > 255 || id.length > 255) {
        throw new DOMException("A record's id, media type or absolute URL may have 255 bytes at most.", "SyntaxError");
      }
      const isShort = payload.length <= 255;
      const position = (index === 0 ? BEGIN : 0) | (index === records.length - 1 ? END : 0);
      const header = tnf | position | (isShort ? SHORT : 0) | (id.length > 0 ? HAS_ID : 0);
      const length = (isShort ? [0] : [24, 16, 8, 0]).map((shift) => (payload.length >>> shift) & 0xff);
      return [[header, type.length], length, id.length > 0 ? [id.length] : [], type, id, payload];
    }),
  );
}

function isWellFormed({ tnf, type, id, payload }: Fields): boolean {
  if (tnf === TNF.empty) return type.length + id.length + payload.length === 0;
  return tnf === TNF.unknown ? type.length === 0 : tnf < TNF.unknown;
}

/** Splits a message into records, and joins chunks. It returns null unless the bytes are exactly one message. */
export function unframe(bytes: Uint8Array): Fields[] | null {
  let at = 0;
  const take = (length: number): Uint8Array => {
    at += length;
    return bytes.subarray(at - length, at);
  };
  const takeNumber = (length: number): number => take(length).reduce((sum, byte) => sum * 256 + byte, 0);
  const records: Fields[] = [];
  let first: Fields | undefined;
  let chunks: Uint8Array[] = [];
  while (at < bytes.length) {
    const isFirst = at === 0;
    const header = takeNumber(1);
    const typeLength = takeNumber(1);
    const payloadLength = takeNumber(header & SHORT ? 1 : 4);
    const idLength = header & HAS_ID ? takeNumber(1) : 0;
    const fields = { tnf: header & TNF_BITS, type: take(typeLength), id: take(idLength), payload: take(payloadLength) };
    if (at > bytes.length || Boolean(header & BEGIN) !== isFirst) return null;
    if (first && (fields.tnf !== TNF.unchanged || typeLength + idLength > 0)) return null;
    first ??= fields;
    chunks.push(fields.payload);
    if (!(header & CHUNK)) {
      const record = { ...first, payload: concat(chunks) };
      if (!isWellFormed(record)) return null;
      records.push(record);
      [first, chunks] = [undefined, []];
    }
    if (header & END) return at === bytes.length && !first ? records : null;
  }
  return null;
}
