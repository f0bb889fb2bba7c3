// Status words in words (ISO 7816-4, 5.6).

import { type Bytes, fromNumber, toHex } from "./bytes.ts";

const BLOCKED = 0x6983;

/** A key of one byte stands for every other status word with that SW1. */
const MEANINGS: Partial<Record<string, string>> = {
  "61": "more data is waiting for GET RESPONSE",
  "62": "a warning, with memory unchanged",
  "6281": "part of the data may be corrupt",
  "6282": "the data ended before Le bytes",
  "6283": "the selected file is deactivated",
  "6285": "the selected file is terminated",
  "63": "a warning, and memory may have changed",
  "6300": "the operation or an authentication failed",
  "64": "an execution error, with memory unchanged",
  "65": "an execution error, and memory may have changed",
  "6581": "memory failure",
  "66": "a security error",
  "67": "wrong length",
  "68": "a function in CLA is not supported",
  "6881": "logical channel not supported",
  "6882": "secure messaging not supported",
  "6883": "the last command of the chain was expected",
  "6884": "command chaining not supported",
  "69": "command not allowed",
  "6981": "the command does not fit the file's structure",
  "6982": "a PIN or key is needed",
  "6983": "the PIN or key is blocked",
  "6984": "reference data not usable",
  "6985": "conditions of use not satisfied",
  "6986": "command not allowed, or no file is selected",
  "6987": "secure messaging objects are missing",
  "6988": "secure messaging objects are wrong",
  "6A": "wrong parameters",
  "6A80": "wrong parameters in the data field",
  "6A81": "function not supported",
  "6A82": "file or application not found",
  "6A83": "record not found",
  "6A84": "not enough space",
  "6A86": "wrong P1 or P2",
  "6A88": "referenced data not found",
  "6A89": "the file already exists",
  "6B": "wrong P1 or P2",
  "6C": "wrong Le",
  "6D": "instruction not supported",
  "6E": "class not supported",
  "6F": "an error with no precise diagnosis",
  "9000": "success",
};

function triesIn(status: number): number | undefined {
  if (status === BLOCKED) return 0;
  return status >> 4 === 0x63c ? status & 0x0f : undefined;
}

function explain(status: number): string {
  const [hex, tries] = [toHex(fromNumber(status, 2)), triesIn(status)];
  const counter = tries === undefined ? undefined : `not verified, ${tries} ${tries === 1 ? "try" : "tries"} left`;
  return `The card answered ${hex}: ${MEANINGS[hex] ?? counter ?? MEANINGS[hex.slice(0, 2)] ?? "a status of its own"}.`;
}

/** The card, or the reader, answered with a status word other than 9000. */
export class StatusError extends Error {
  override readonly name = "StatusError";
  /** SW1 and SW2, such as `0x6a82`. */
  readonly status: number;
  /** The bytes before the status word. A warning such as 6282 comes with some. */
  readonly data: Bytes;
  /** The x of 63Cx, or 0 for 6983, which means blocked. */
  readonly triesLeft: number | undefined;

  constructor(status: number, data: Bytes = new Uint8Array()) {
    super(explain(status));
    this.status = status;
    this.data = data;
    this.triesLeft = triesIn(status);
  }
}
