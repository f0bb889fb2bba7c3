// Opening and closing connections, in contexts that the caller never sees.

import { isContextLost, resourceManager } from "./manager.ts";

/** The API cannot release a context, so contexts are used again. Otherwise a kiosk would make one for each tap. */
const idleContexts = new WeakMap<SmartCardResourceManager, SmartCardContext[]>();

interface Opened {
  context: SmartCardContext;
  connection: SmartCardConnection;
  /** Where the context goes afterwards. */
  idle: SmartCardContext[];
}

async function connect(reader: string): Promise<Opened> {
  const manager = resourceManager();
  const idle = idleContexts.get(manager) ?? [];
  idleContexts.set(manager, idle);
  for (;;) {
    const reused = idle.pop();
    const context = reused ?? (await manager.establishContext());
    try {
      const { connection } = await context.connect(reader, "shared", { preferredProtocols: ["t0", "t1"] });
      return { context, connection, idle };
    } catch (error) {
      // An idle context may have ended unnoticed. No command has been sent, so it is safe to try another.
      if (reused && isContextLost(error)) continue;
      if (!isContextLost(error)) idle.push(context);
      throw error;
    }
  }
}

/** If this fails, the context has ended or is in an unknown state, so it is not used again. */
export const disconnect = ({ context, connection, idle }: Opened): Promise<unknown> =>
  connection.disconnect().then(
    () => idle.push(context),
    () => undefined,
  );

/** Connecting waits for the user and for others' transactions, and the API gives it no signal. */
export function connectUnlessAborted(reader: string, signal: AbortSignal | undefined): Promise<Opened> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = () => reject(signal?.reason);
    signal?.addEventListener("abort", abort);
    connect(reader)
      .then((opened) => (signal?.aborted ? disconnect(opened) : resolve(opened)), reject)
      .finally(() => signal?.removeEventListener("abort", abort));
  });
}
