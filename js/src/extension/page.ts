// Runs in the page's own world, before its first script.

import { install } from "../polyfill/install.ts";
import { extensionRoute } from "./route.ts";

install(extensionRoute);
