// The list of APDUs.

import { byId, element } from "../dom.ts";
import { type Bytes, toHex } from "./der.ts";

const MAX_ROWS = 40;

const folded = (hex: string): HTMLElement =>
  hex.length > 50 ? element("details", "", element("summary", "", element("code", "", hex))) : element("code", "", hex);

export function trace(name: string, command: string, response: Bytes): void {
  const status = toHex(response.subarray(-2));
  const list = byId("trace", HTMLOListElement);
  list.prepend(
    element(
      "li",
      "",
      element("span", "", name),
      folded(`→ ${command}`),
      folded(`← ${toHex(response.subarray(0, -2))}`),
      element("code", /^(90|61)/.test(status) ? "good" : "bad", status),
    ),
  );
  list.children[MAX_ROWS]?.remove();
}
