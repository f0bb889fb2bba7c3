// Sending a command, and the wrappers that stack on a function that sends one.

import { type Bytes, type BytesLike, checkInteger, toBytes, toNumber } from "./bytes.ts";
import { buildCommand, type Command, MAX_SHORT_DATA, MAX_SHORT_LE, parseCommand } from "./command.ts";
import { StatusError } from "./status.ts";

/** Sends a command, and resolves with the whole response, which ends in the status word. */
export type Transmit = (command: Bytes) => Promise<Bytes>;

const SUCCESS = 0x9000;
const MORE_DATA = 0x61;
const WRONG_LE = 0x6c;
const GET_RESPONSE = 0xc0;
const CHAINING_BIT = 0x10;
const FIRST_PROPRIETARY_CLASS = 0x80;
/** PC/SC Part 3 gives this class to the reader's own commands. It has no chaining. */
const READER_CLASS = 0xff;

/** That is enough for a megabyte. Without a limit, a faulty card could keep the transaction for ever. */
const MAX_GET_RESPONSES = 4096;

const isFields = (command: Command | BytesLike): command is Command =>
  Object.prototype.toString.call(command) === "[object Object]";

/** Resolves with the response's data if the status word is 9000, and otherwise rejects with a `StatusError`. */
export async function send(transmit: Transmit, command: Command | BytesLike): Promise<Bytes> {
  if (typeof transmit !== "function") throw new TypeError("send() takes a function first, as withCard() gives one.");
  const bytes = isFields(command) ? buildCommand(command) : toBytes(command);
  if (bytes.length < 4) throw new TypeError(`A command needs at least 4 bytes, and this one has ${bytes.length}.`);
  const response = await transmit(bytes);
  if (response.length < 2) throw new Error("The card's response is too short to have a status word.");
  const [data, status] = [response.slice(0, -2), toNumber(response.subarray(-2))];
  if (status !== SUCCESS) throw new StatusError(status, data);
  return data;
}

/** Sends a command with more than `size` bytes of data as a chain of short ones. It stops if the card refuses one. */
export function withChaining(transmit: Transmit, size: number = MAX_SHORT_DATA): Transmit {
  checkInteger("The size of a chain's parts", size, 1, MAX_SHORT_DATA);
  return async (bytes) => {
    const command = parseCommand(bytes);
    if (!command || command.data.length <= size || command.cla === READER_CLASS) return transmit(bytes);
    let rest = command.data;
    for (; rest.length > size; rest = rest.subarray(size)) {
      const part = { ...command, cla: command.cla | CHAINING_BIT, data: rest.subarray(0, size), le: undefined };
      const response = await transmit(buildCommand(part));
      if (toNumber(response.subarray(-2)) !== SUCCESS) return response;
    }
    return transmit(buildCommand({ ...command, data: rest, le: command.le && Math.min(command.le, MAX_SHORT_LE) }));
  };
}

/** Follows 61xx with GET RESPONSE, in the command's own class, and joins the parts of the response. */
export function withGetResponse(transmit: Transmit): Transmit {
  return async (command) => {
    const [own = 0] = command;
    // GET RESPONSE is not part of a chain. In a proprietary class that bit may mean something else, so it stays.
    const cla = own < FIRST_PROPRIETARY_CLASS ? own & ~CHAINING_BIT : own;
    const parts: Bytes[] = [];
    let response = await transmit(command);
    while (response.at(-2) === MORE_DATA) {
      if (parts.push(response.subarray(0, -2)) > MAX_GET_RESPONSES) {
        throw new Error(`The card's response has not ended after ${MAX_GET_RESPONSES} GET RESPONSE commands.`);
      }
      response = await transmit(buildCommand({ cla, ins: GET_RESPONSE, le: response.at(-1) }));
      // Joined to the parts before it, this would make their last bytes pass for a status word.
      if (response.length < 2) return response;
    }
    return toBytes(...parts, response);
  };
}

/** Follows 6Cxx by sending the command once more, with the Le that the card asks for. */
export function withCorrectLe(transmit: Transmit): Transmit {
  return async (bytes) => {
    const response = await transmit(bytes);
    const command = response.length === 2 && response[0] === WRONG_LE && parseCommand(bytes);
    return command ? transmit(buildCommand({ ...command, le: response[1] || MAX_SHORT_LE })) : response;
  };
}
