/**
 * The key under which the state of a reader's second name holds the reader's own name. The API has no member for that,
 * so it is not enumerable. It is a registered symbol because the polyfill and the helpers are separate bundles.
 */
export const OWN_NAME = Symbol.for("cardbridge.ownName");
