/// <reference path="../api.d.ts" preserve="true" />
import type { Reason, RouteReport } from "../polyfill/report.js";
export type { Reason, RouteReport };
export interface Options {
    /** The address that `cardbridge serve` prints. The default is http://127.0.0.1:27816. */
    host?: string | URL;
    /** For an isolated web app: the ids that a store or an administrator's key gives the extension. */
    extensionIds?: readonly string[];
}
/** Says where the page finds cardbridge. Call it before the first `establishContext()`. */
export declare function configure(options: Options): void;
/**
 * Reports how this page can reach the readers now, or why it cannot. It never rejects, and cardbridge shows no prompt
 * for it. The browser may ask for local network access, and the result then waits for the user's answer.
 */
export declare function getRoute(): Promise<RouteReport>;
