// The list of APDUs.

import { type Bytes, type Transmit, toHex, withChaining, withCorrectLe, withGetResponse } from "../apdu/index.ts";
import { byId, element } from "../dom.ts";

const MAX_ROWS = 40;
const VERIFY = 0x20;

const NAMES = new Map([
  [VERIFY, "Verify PIN"],
  [0x86, "Authenticate"],
  [0x87, "Sign"],
  [0xa4, "Select PIV"],
  [0xb0, "Read block"],
  [0xc0, "Get response"],
  [0xca, "Get UID"],
  [0xcb, "Get certificate"],
]);

const folded = (hex: string): HTMLElement =>
  hex.length > 50 ? element("details", "", element("summary", "", element("code", "", hex))) : element("code", "", hex);

function addRow(command: Bytes, response: Bytes): void {
  const [, ins = 0] = command;
  const shown = ins === VERIFY ? toHex(command.subarray(0, 5), " ") + " ••".repeat(8) : toHex(command, " ");
  const status = toHex(response.subarray(-2), " ");
  const list = byId("trace", HTMLOListElement);
  list.prepend(
    element(
      "li",
      "",
      element("span", "", NAMES.get(ins) ?? "Command"),
      folded(`→ ${shown}`),
      folded(`← ${toHex(response.subarray(0, -2), " ")}`),
      element("code", /^(90|61)/.test(status) ? "good" : "bad", status),
    ),
  );
  list.children[MAX_ROWS]?.remove();
}

/** The usual wrappers, with the list beneath them, so that it shows each command as the card gets it. */
export function traced(transmit: Transmit): Transmit {
  const listed: Transmit = async (command) => {
    const response = await transmit(command);
    addRow(command, response);
    return response;
  };
  return withChaining(withGetResponse(withCorrectLe(listed)));
}
