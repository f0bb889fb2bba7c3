// What a record holds, as a page sees it.

export interface Content {
  recordType: string;
  mediaType: string | null;
  id: string | null;
  encoding: string | null;
  lang: string | null;
  data: Uint8Array;
  /** The nested records of a record that the page made from a message. */
  nested?: Content[];
  /** Whether the record came from a tag, in which case its data may be a nested message. */
  wasRead?: boolean;
}

export const BLANK = { mediaType: null, id: null, encoding: null, lang: null, data: new Uint8Array() };

export const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

const isAscii = (text: string): boolean => utf8(text).length === text.length;

export const isExternalType = (name: string): boolean =>
  name.length <= 255 && isAscii(name) && /^[^:]+:[\w:!()+,\-=@;$*'.]+$/.test(name);

export const isLocalType = (name: string): boolean => name.length <= 256 && isAscii(name) && /^:[a-z0-9]/.test(name);

export const canNest = (name: string): boolean => name === "smart-poster" || isExternalType(name) || isLocalType(name);
