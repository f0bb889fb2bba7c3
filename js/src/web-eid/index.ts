// cardbridge/web-eid. Importing it answers web-eid.js in a page, and does nothing elsewhere.

import { listen } from "./listen.ts";

if (globalThis.document && isSecureContext) listen();
