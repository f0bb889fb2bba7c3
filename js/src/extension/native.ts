// The extension's side of the program's own messages (docs/protocol.md).

export const HOST_NAME = "cardbridge";

export const opening = (kind: "page" | "status" | "revoke", origin?: string, reader?: string) => ({
  version: 1,
  kind,
  origin,
  reader,
});

export const unreachable = (cause: string | undefined): string =>
  `The extension cannot start the cardbridge program that ${HOST_NAME}.json names. Run "cardbridge install". ` +
  `The browser says: ${cause ?? "it exited."}`;
