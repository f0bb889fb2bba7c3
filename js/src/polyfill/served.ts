// The script at /cardbridge.js. The host wraps it in a function that gives it its own address.

import { OFFER } from "../extension/events.ts";
import { install } from "./install.ts";
import { webSocketRoute } from "./websocket.ts";

declare const CARDBRIDGE_ENDPOINT: string;

install(webSocketRoute(CARDBRIDGE_ENDPOINT));
dispatchEvent(new CustomEvent(OFFER, { detail: CARDBRIDGE_ENDPOINT }));
