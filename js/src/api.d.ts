// The globals that the package installs.
//
// A global class or type alias can be declared only once, so ours would clash with @types/w3c-web-smart-card.
// TypeScript looks for the name below in the project's @types folders first, and beside this file only after that.
// Every project therefore gets exactly one set of declarations. The mode lets one name stand for a folder and a file.

/// <reference types="./w3c-web-smart-card" resolution-mode="require" />

interface WorkerNavigator {
  readonly smartCard: Navigator["smartCard"];
}

/** These exist for `instanceof`. A page cannot construct them. */
declare var SmartCardResourceManager: abstract new () => Navigator["smartCard"];
declare var SmartCardContext: abstract new () => import("./standard-types.js").Context;
declare var SmartCardConnection: abstract new () => import("./standard-types.js").Connection;
