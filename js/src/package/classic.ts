// The package as a classic script. What the module exports is in the global "cardbridge".

import { configure, getRoute } from "./index.ts";

Object.assign(globalThis, { cardbridge: { configure, getRoute } });
