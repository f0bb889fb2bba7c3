// The extension's side of the program's own messages (docs/protocol.md).

export const HOST_NAME = "cardbridge";

/** A private window has kinds of its own. An older program refuses them, where it would ignore a new member. */
export const opening = (kind: "page" | "status" | "revoke", isPrivate: boolean, origin?: string, reader?: string) => ({
  version: 1,
  kind: isPrivate ? `private-${kind}` : kind,
  origin,
  reader,
});

/** What an older program's BAD_REQUEST means, when it answers the opening of a private window. */
export const TOO_OLD_FOR_PRIVATE = {
  code: "VERSION_MISMATCH",
  message: "The cardbridge program is too old to keep private windows apart. Update and restart the program.",
} as const;

export const unreachable = (cause: string | undefined): string =>
  `The extension cannot start the cardbridge program that ${HOST_NAME}.json names. Run "cardbridge install". ` +
  `The browser says: ${cause ?? "it exited."}`;
