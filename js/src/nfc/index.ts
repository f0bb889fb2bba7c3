// cardbridge/nfc. Importing it installs Web NFC in a page, and does nothing elsewhere.

// This reference prefers the project's own types, as the one in api.d.ts does.
/// <reference types="./w3c-web-nfc" resolution-mode="require" preserve="true" />

import { type Endpoints, FALLBACK, RECALL } from "../polyfill/events.ts";
import { DEFAULT_ENDPOINT } from "../polyfill/websocket.ts";
import { install, isSecurePage } from "./install.ts";

if (isSecurePage()) {
  install();
  // Reading the name sets the API up now, so that the page can ask for the permission's state before anything else.
  Reflect.get(globalThis, "NDEFReader");
  // This page wants the WebSocket if the extension fails. An address from configure() takes the default's place.
  addEventListener(RECALL, (event) => {
    (event as CustomEvent<Endpoints>).detail[FALLBACK] ??= DEFAULT_ENDPOINT;
  });
}
