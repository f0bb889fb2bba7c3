// Runs in the top frame's own world, before its first script. The host also serves it at the end of /cardbridge.js.

import { install } from "../nfc/install.ts";

install();
