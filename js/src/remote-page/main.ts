// The page of `cardbridge remote`.

import { element, messageOf } from "../dom.ts";
import { getRoute } from "../package/index.ts";
import { Forwarding } from "./forwarding.ts";

const status = Object.assign(element("p", ""), { id: "status", role: "status" });
const forward = Object.assign(element("button", "primary", "Forward my readers"), { value: "forward" });
forward.addEventListener("click", () => {
  forward.disabled = true;
  const show = (text: string) => status.replaceChildren(text);
  new Forwarding()
    .run(decodeURIComponent(location.hash.slice(1)), {
      include: () => true,
      onReaders: (readers) => show(readers.map(({ state }) => state.readerName).join(", ")),
      onRetry: () => show("Connecting again…"),
    })
    .catch((error) => show(messageOf(error)));
});
document.querySelector("main")?.append(forward, status);
getRoute().then(({ message }) => status.append(message ?? ""));
