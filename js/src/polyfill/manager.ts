// SmartCardResourceManager, and the life of a document's link to the host.

import { whyNotAllowed } from "./allowed.ts";
import { contextInterface } from "./context.ts";
import { defineInterface } from "./interface.ts";
import { Link } from "./link.ts";
import { ContextSlots } from "./slots.ts";
import type { Route } from "./wire.ts";

export interface ManagerSlots {
  readonly route: Route;
  link?: Link;
}

// The API has no call that releases a context; it goes when the page lets go of it.
const unreachableContexts = new FinalizationRegistry(({ link, context }: { link: Link; context: string }) => {
  link.call({ op: "releaseContext", context }).catch(() => undefined);
});

function openLink(route: Route): Link {
  const link = new Link(route);
  const leave = ({ isTrusted }: Event) => {
    if (!isTrusted) return;
    removeEventListener("pagehide", leave, true);
    link.close({ code: "INVALID_STATE", message: "The page was left, which closed its contexts." });
  };
  addEventListener("pagehide", leave, true);
  return link;
}

async function establishContext(manager: ManagerSlots): Promise<SmartCardContext> {
  const refusal = whyNotAllowed();
  if (refusal) throw new DOMException(refusal, "SecurityError");
  // A page that is only being prepared must not ask the user anything.
  if (globalThis.document && Reflect.get(document, "prerendering")) {
    await new Promise((shown) => document.addEventListener("prerenderingchange", shown, { once: true }));
  }
  if (!manager.link || manager.link.failure) manager.link = openLink(manager.route);
  const { link } = manager;
  const { context } = await link.call({ op: "establishContext" });
  const slots = new ContextSlots(link, context);
  unreachableContexts.register(slots, { link, context });
  return contextInterface.wrap(slots);
}

export const managerInterface = defineInterface<ManagerSlots, SmartCardResourceManager>("SmartCardResourceManager", {
  establishContext: [0, establishContext],
});
