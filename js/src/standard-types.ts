// The standard API's types, for the signatures that the package exports. They are derived from navigator.smartCard,
// because some declarations of the API make its names global and others export them from a module.

/** SmartCardContext. */
export type Context = Navigator extends { smartCard: { establishContext(): Promise<infer T> } } ? T : unknown;

/** SmartCardConnection. */
export type Connection = Context extends { connect(...given: never): Promise<{ connection: infer T }> } ? T : unknown;
