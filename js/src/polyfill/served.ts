// The script at /cardbridge.js. The host wraps it in a function that sets CARDBRIDGE_ENDPOINT to its own address.

import { announce, OFFER } from "./events.ts";
import { install } from "./install.ts";

declare const CARDBRIDGE_ENDPOINT: string;

install();
announce(OFFER, CARDBRIDGE_ENDPOINT);
