// The extension's side of the native messages that open a connection to the program (see docs/protocol.md).

export const HOST_NAME = "cardbridge";

/**
 * Builds the first message to the program. A private window uses kinds of its own, because an older program refuses
 * an unknown kind but would ignore an unknown member.
 */
export const opening = (kind: "page" | "status" | "revoke", isPrivate: boolean, origin?: string, reader?: string) => ({
  version: 1,
  kind: isPrivate ? `private-${kind}` : kind,
  origin,
  reader,
});

/** Replaces the BAD_REQUEST with which an older program answers a private window's opening. */
export const TOO_OLD_FOR_PRIVATE = {
  code: "VERSION_MISMATCH",
  message: "The cardbridge program is too old to keep private windows apart. Update and restart the program.",
} as const;

export const unreachable = (cause: string | undefined): string =>
  `The extension cannot start the cardbridge program that ${HOST_NAME}.json names. Run "cardbridge install". ` +
  `The browser says: ${cause ?? "it exited."}`;

/** The first message of a prompt's window. */
export const promptOpening = (token: string) => ({ version: 1, kind: "prompt", token });
