// Maps each type of record to NDEF and back, as Chrome on Android does.

import { BLANK, type Content, isExternalType, isLocalType, utf8 } from "./content.ts";
import { concat, type Fields, frame, TNF, unframe } from "./framing.ts";

/** The abbreviations of the NFC Forum's URI record. The first byte of the payload is an index into this list. */
const URL_PREFIXES = (
  " http://www. https://www. http:// https:// tel: mailto: ftp://anonymous:anonymous@ ftp://ftp. ftps:// sftp://" +
  " smb:// nfs:// ftp:// dav:// news: telnet:// imap: rtsp:// urn: pop: sip: sips: tftp: btspp:// btl2cap://" +
  " btgoep:// tcpobex:// irdaobex:// file:// urn:epc:id: urn:epc:tag: urn:epc:pat: urn:epc:raw: urn:epc: urn:nfc:"
).split(" ");

const IS_UTF16 = 0x80;
const LANGUAGE_LENGTH_BITS = 0x3f;

const textOf = (bytes: Uint8Array): string => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);

const withLowerCaseScheme = (url: string): string => url.replace(/^[^:]*:/, (scheme) => scheme.toLowerCase());

function urlPayload(url: string): Uint8Array {
  const code = URL_PREFIXES.findIndex((prefix) => prefix !== "" && url.startsWith(prefix));
  return concat([[Math.max(code, 0)], utf8(url.slice(URL_PREFIXES[code]?.length))]);
}

function textPayload({ lang, encoding, data }: Content): Uint8Array {
  if (!lang) throw new DOMException("A text record's lang cannot be empty.", "SyntaxError");
  const language = utf8(lang.replace(/[^ -~]/gu, "?"));
  return concat([[language.length | (encoding === "utf-8" ? 0 : IS_UTF16)], language, data]);
}

function encodeRecord(content: Content): Fields {
  const { recordType, mediaType, id, data, nested } = content;
  const fields = (tnf: number, type: string, payload = data) => ({
    tnf,
    type: utf8(type),
    id: utf8(id ?? ""),
    payload,
  });
  switch (recordType) {
    case "empty":
      return fields(TNF.empty, "");
    case "text":
      return fields(TNF.wellKnown, "T", textPayload(content));
    case "url":
      return fields(TNF.wellKnown, "U", urlPayload(withLowerCaseScheme(textOf(data))));
    case "absolute-url":
      return fields(TNF.absoluteUrl, withLowerCaseScheme(textOf(data)), new Uint8Array());
    case "mime":
      if (!mediaType || /^\/|\/$/.test(mediaType)) {
        throw new DOMException("A mediaType must be like 'text/plain'.", "SyntaxError");
      }
      return fields(TNF.mime, mediaType.toLowerCase());
    case "unknown":
      return fields(TNF.unknown, "");
    case "smart-poster":
      return fields(TNF.wellKnown, "Sp", encodeMessage(nested ?? []));
  }
  const payload = nested ? encodeMessage(nested) : data;
  return isLocalType(recordType)
    ? fields(TNF.wellKnown, recordType.slice(1), payload)
    : fields(TNF.external, recordType.toLowerCase(), payload);
}

export const encodeMessage = (records: Content[]): Uint8Array => frame(records.map(encodeRecord));

type Decoded = (Partial<Content> & { recordType: string }) | undefined;

function decodeWellKnown(type: string, payload: Uint8Array): Decoded {
  const [first = 0] = payload;
  if (type === "T") {
    const start = 1 + (first & LANGUAGE_LENGTH_BITS);
    if (start > payload.length) return undefined;
    const [encoding, lang] = [first & IS_UTF16 ? "utf-16" : "utf-8", textOf(payload.subarray(1, start))];
    return { recordType: "text", encoding, lang, data: payload.subarray(start) };
  }
  if (type === "U") {
    const prefix = URL_PREFIXES[first];
    if (prefix === undefined || payload.length < 2) return undefined;
    return { recordType: "url", data: utf8(withLowerCaseScheme(prefix + textOf(payload.subarray(1)))) };
  }
  if (type === "Sp") return { recordType: "smart-poster" };
  return isLocalType(`:${type}`) ? { recordType: `:${type}` } : undefined;
}

function decodeRecord(tnf: number, type: string, payload: Uint8Array): Decoded {
  switch (tnf) {
    case TNF.empty:
      return { recordType: "empty", id: null };
    case TNF.wellKnown:
      return decodeWellKnown(type, payload);
    case TNF.mime:
      return { recordType: "mime", mediaType: type };
    case TNF.absoluteUrl:
      return { recordType: "absolute-url", data: utf8(withLowerCaseScheme(type)) };
    case TNF.external:
      // Without this check, a tag could pass an external record off as a "url" or a "text" record.
      return isExternalType(type) ? { recordType: type } : undefined;
    default:
      return { recordType: "unknown" };
  }
}

/** Leaves out the records that the API has no form for. It returns null if the bytes are not a message. */
export function decodeMessage(bytes: Uint8Array): Content[] | null {
  const records = unframe(bytes)?.flatMap(({ tnf, type, id, payload }) => {
    const decoded = decodeRecord(tnf, textOf(type), payload);
    return decoded ? [{ ...BLANK, id: textOf(id), data: payload, wasRead: true, ...decoded }] : [];
  });
  return records ?? null;
}
