// The check on an object of options or fields.

/** Rejects unknown members, because a misspelt one would otherwise take its default unnoticed. */
export function checkMembers(name: string, value: unknown, members: readonly string[]): void {
  const takes = `{ ${members.join(", ")} }`;
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new TypeError(`${name} must be an object: ${takes}.`);
  }
  const unknown = Object.keys(value).find((key) => !members.includes(key));
  if (unknown !== undefined) throw new TypeError(`${name} has no member "${unknown}"; it takes ${takes}.`);
}
