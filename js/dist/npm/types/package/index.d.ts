/// <reference path="../api.d.ts" preserve="true" />
import type { Reason, RouteReport } from "../polyfill/report.js";
export type { Reason, RouteReport };
export interface Options {
    /** The address that `cardbridge serve` prints. It is http://127.0.0.1:27816 unless set. */
    host?: string | URL;
}
/** Sets where the WebSocket goes. Call it before the first `establishContext()`. */
export declare function configure(options: Options): void;
/**
 * Finds how this page reaches the readers now, or why it cannot. It never rejects, and needs no consent
 * from cardbridge. The browser may ask about the local network, and the answer then waits for the user.
 */
export declare function getRoute(): Promise<RouteReport>;
