import type { Host, HostOptions } from "./types.js";
export type { Bytes, Card, CardName, CardOptions, CardWithOptions, CustomCard, Exchange, Fault, Host, HostOptions, IssuedCard, Prompt, PromptAnswer, PromptCertificate, PromptFunction, Reader, Transmit, Usages, } from "./types.js";
/** Starts a host, by default on a free port. It opens no prompt, and shares nothing with the user's own cardbridge. */
export declare function startHost(options?: HostOptions): Promise<Host>;
/** Runs `use` with a host, and stops the host however `use` ends. */
export declare function withHost<T>(options: HostOptions, use: (host: Host) => T | Promise<T>): Promise<T>;
