// Puts the API where the browser would.

import { connectionInterface } from "./connection.ts";
import { contextInterface } from "./context.ts";
import { CardError } from "./errors.ts";
import { defineAttribute } from "./interface.ts";
import { managerInterface } from "./manager.ts";
import type { Route } from "./wire.ts";

/** Does nothing outside a secure context, or where the API is there already. */
export function install(route: Route): void {
  if (!globalThis.isSecureContext || "smartCard" in navigator) return;
  for (const value of [managerInterface.object, contextInterface.object, connectionInterface.object, CardError]) {
    Object.defineProperty(globalThis, value.name, { value, writable: true, configurable: true });
  }
  const manager = managerInterface.wrap({ route });
  defineAttribute(Object.getPrototypeOf(navigator), "smartCard", (receiver) =>
    receiver === navigator ? manager : undefined,
  );
}
