// The script at /cardbridge.js. The host wraps it in a function that gives it its own address.

import { install } from "./install.ts";
import { webSocketRoute } from "./websocket.ts";

declare const CARDBRIDGE_ENDPOINT: string;

install(webSocketRoute(CARDBRIDGE_ENDPOINT));
