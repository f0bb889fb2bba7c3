// Runs in the top frame's own world, before its first script, and only while web-eid-setting.ts has registered it.

import { listen } from "../web-eid/listen.ts";

if (isSecureContext) listen();
