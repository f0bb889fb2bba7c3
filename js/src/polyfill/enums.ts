import { toEnum } from "./convert.ts";

export const toProtocol = toEnum("SmartCardProtocol", ["raw", "t0", "t1"]);
export const toAccessMode = toEnum("SmartCardAccessMode", ["shared", "exclusive", "direct"]);
export const toDisposition = toEnum("SmartCardDisposition", ["leave", "reset", "unpower", "eject"]);
