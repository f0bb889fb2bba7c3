// Type-checked with a worker's library in place of the DOM's.
import "cardbridge";

export const isContext = async () => (await navigator.smartCard.establishContext()) instanceof SmartCardContext;
