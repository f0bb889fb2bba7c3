import { type Bytes, type BytesLike } from "./bytes.js";
export interface Tlv {
    /** All the bytes of the tag, such as `0x7f49`. */
    tag: number;
    value: Bytes;
    /** The whole object, including its tag and length. */
    whole: Bytes;
}
/** Returns one object, whose value is the parts joined. */
export declare function encodeTlv(tag: number, ...parts: BytesLike[]): Bytes;
/** Returns the objects of one level, and skips any 00 and FF between them. To go deeper, decode an object's value. */
export declare function decodeTlv(data: BytesLike): Tlv[];
/** Returns the value of a nested object, given the tags from the outermost inwards. It throws if one is missing. */
export declare function findTlv(data: BytesLike, ...tags: number[]): Bytes;
