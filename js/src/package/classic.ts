// The package as a classic script. It puts the module's exports in the global "cardbridge".

import { configure, getRoute } from "./index.ts";

Object.assign(globalThis, { cardbridge: { configure, getRoute } });
