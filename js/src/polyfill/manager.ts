// SmartCardResourceManager. It also opens and closes a document's link to the host.

import { whyNotAllowed } from "./allowed.ts";
import { contextInterface } from "./context.ts";
import { defineInterface } from "./interface.ts";
import { Link } from "./link.ts";
import { ContextSlots } from "./slots.ts";
import type { Route } from "./wire.ts";

interface ManagerSlots {
  readonly route: Route;
  readonly onContext: () => void;
  readonly leave: (event: Event) => void;
  link?: Link;
}

// The API has no call that releases a context, so it is released when it is garbage-collected.
const unreachableContexts = new FinalizationRegistry(({ link, context }: { link: Link; context: string }) => {
  link.call({ op: "releaseContext", context }).catch(() => undefined);
});

/** Returns the manager, and the listener that the caller must add for pagehide. */
export function createManager(route: Route, onContext: () => void) {
  const manager: ManagerSlots = {
    route,
    onContext,
    leave({ isTrusted }) {
      if (isTrusted)
        manager.link?.close({ code: "INVALID_STATE", message: "The page was left, which closed its contexts." });
    },
  };
  return { manager: managerInterface.wrap(manager), leave: manager.leave };
}

async function establishContext(manager: ManagerSlots): Promise<SmartCardContext> {
  const refusal = whyNotAllowed();
  if (refusal) throw new DOMException(refusal, "SecurityError");
  // A page that is being prerendered must not cause a prompt, so wait until it is shown.
  if (globalThis.document && Reflect.get(document, "prerendering")) {
    await new Promise((shown) => document.addEventListener("prerenderingchange", shown, { once: true }));
  }
  addEventListener("pagehide", manager.leave, true); // document.open() may have removed the first listener
  if (!manager.link || manager.link.failure) manager.link = new Link(manager.route);
  const { link } = manager;
  const { context } = await link.call({ op: "establishContext" });
  manager.onContext();
  const slots = new ContextSlots(link, context);
  unreachableContexts.register(slots, { link, context });
  return contextInterface.wrap(slots);
}

export const managerInterface = defineInterface<ManagerSlots, SmartCardResourceManager>("SmartCardResourceManager", {
  establishContext: [0, establishContext],
});
