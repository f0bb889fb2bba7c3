// Installs navigator.smartCard and its interfaces, as a browser with the API would. The extension runs this in every
// frame of every page, so it only defines the names, and leaves everything else until one of them is used.

import { isPageOrWorker } from "./allowed.ts";
import { ASK, FALLBACK, OFFER } from "./events.ts";
import type { Implementation } from "./implementation.ts";
import { defineAttribute } from "./interface.ts";
import type { Route } from "./wire.ts";

// The bundler includes a required file as it does an imported one, but runs it only at the call.
declare const require: (path: "./implementation.ts") => typeof import("./implementation.ts");

const INTERFACES = ["SmartCardResourceManager", "SmartCardContext", "SmartCardConnection", "SmartCardError"];

const defineGlobal = (name: string, value: unknown): boolean =>
  Reflect.defineProperty(globalThis, name, { value, writable: true, configurable: true });

/** Does nothing outside a secure context, or where the API is there already. */
export function install(extension?: Route): void {
  if (!isPageOrWorker() || !isSecureContext || "smartCard" in navigator) return;
  let implementation: Implementation | undefined;

  function load(): Implementation {
    if (implementation) return implementation;
    implementation = require("./implementation.ts").implement(extension);
    // The accessors become the plain properties that a browser has, unless the page has replaced or deleted them.
    for (const { name, get } of accessors) {
      const isOurs = Object.getOwnPropertyDescriptor(globalThis, name)?.get === get;
      if (isOurs) defineGlobal(name, implementation.interfaces[name]);
    }
    return implementation;
  }

  const accessors = INTERFACES.map((name) => ({ name, get: () => load().interfaces[name] }));
  for (const { name, get } of accessors) {
    Object.defineProperty(globalThis, name, { get, set: (value) => defineGlobal(name, value), configurable: true });
  }
  defineAttribute(Object.getPrototypeOf(navigator), "smartCard", (receiver) =>
    receiver === navigator ? load().manager : undefined,
  );
  // Add this listener now, before any of the page's own, which could stop the event.
  addEventListener("pagehide", (event) => implementation?.leave(event), true);
  for (const type of [OFFER, FALLBACK, ASK]) addEventListener(type, (event) => load().handle(event));
}
