// Installs Web NFC's interfaces. The extension runs this in every page, so it only defines the names, and leaves
// everything else until one of them is used.

// The bundler includes a required file as it does an imported one, but runs it only at the call.
declare const require: (path: "./implementation.ts") => typeof import("./implementation.ts");

const INTERFACES = ["NDEFReader", "NDEFMessage", "NDEFRecord", "NDEFReadingEvent"];

const defineGlobal = (name: string, value: unknown): boolean =>
  Reflect.defineProperty(globalThis, name, { value, writable: true, configurable: true });

export const isSecurePage = (): boolean => "Window" in globalThis && globalThis.isSecureContext;

/** Does nothing outside a secure page, or where the API is there already. */
export function install(): void {
  if (!isSecurePage() || "NDEFReader" in globalThis) return;
  let interfaces: Record<string, unknown> | undefined;

  function load(): Record<string, unknown> {
    if (interfaces) return interfaces;
    interfaces = require("./implementation.ts").implement();
    // The accessors become the plain properties that a browser has, unless the page has replaced or deleted them.
    for (const { name, get } of accessors) {
      if (Object.getOwnPropertyDescriptor(globalThis, name)?.get === get) defineGlobal(name, interfaces[name]);
    }
    return interfaces;
  }

  const accessors = INTERFACES.map((name) => ({ name, get: () => load()[name] }));
  for (const { name, get } of accessors) {
    Object.defineProperty(globalThis, name, { get, set: (value) => defineGlobal(name, value), configurable: true });
  }
}
