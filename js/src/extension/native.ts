// The extension's side of the program's own messages (docs/protocol.md).

export const HOST_NAME = "cardbridge";

export const opening = (kind: "page" | "status" | "revoke", origin?: string, reader?: string) => ({
  version: 1,
  kind,
  origin,
  reader,
});

export const unreachable = (cause: string | undefined): string =>
  `The browser could not run the cardbridge program, which its native host manifest "${HOST_NAME}.json" names ` +
  `(${cause ?? "it exited"}). The extension needs it: run "cardbridge install".`;
