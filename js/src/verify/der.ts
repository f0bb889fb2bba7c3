// Splits DER into its elements. asn1js builds a tree of objects, and stops at a CRL with a few thousand entries.

export interface Element {
  tag: number;
  whole: Buffer;
  content: Buffer;
}

export function* elementsOf(der: Buffer): Generator<Element> {
  for (let at = 0; at < der.length; ) {
    const first = der.readUint8(at + 1);
    const lengthBytes = first < 0x80 ? 0 : first & 0x7f;
    const start = at + 2 + lengthBytes;
    const end = start + (first < 0x80 ? first : der.readUintBE(at + 2, lengthBytes));
    if (end > der.length) throw new RangeError("An element is longer than what holds it.");
    yield { tag: der.readUint8(at), whole: der.subarray(at, end), content: der.subarray(start, end) };
    at = end;
  }
}

/** Returns the parts of an element. The limit keeps a file of tiny elements from filling the memory. */
export function partsOf(element: Pick<Element, "content"> | undefined, most = 32): Element[] {
  const parts: Element[] = [];
  for (const part of elementsOf(element?.content ?? Buffer.alloc(0))) {
    if (parts.push(part) > most) throw new RangeError("An element has too many parts.");
  }
  return parts;
}
