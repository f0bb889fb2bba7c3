export type Bytes = Uint8Array<ArrayBuffer>;
/** A buffer, an array of bytes, or hex such as `"00A4"`, `"00 a4"`, `"00:A4"` or `"0x00, 0xA4"`. */
export type BytesLike = string | ArrayBuffer | ArrayBufferView | readonly number[];
/** Calls `fail` with the first group of characters that is not whole bytes. */
export declare function parseHex(text: string, fail: (group: string) => never): Bytes;
export declare function checkInteger(name: string, value: unknown, least: number, most: number): number;
/** Joins the parts into a new array. */
export declare function toBytes(...parts: BytesLike[]): Bytes;
/** Returns upper-case hex. */
export declare const toHex: (bytes: BytesLike, separator?: string) => string;
/** Reads an unsigned big-endian number. */
export declare const toNumber: (bytes: Bytes) => number;
/** Writes an unsigned big-endian number in as few bytes as it needs, and in at least `size`. */
export declare function fromNumber(value: number, size?: number): number[];
