// Speaks web-eid.js's messages, with its rule that an acknowledgement must come within a second.

/** The action of every answer that the page has seen. */
window.heard = [];
addEventListener(
  "message",
  ({ data }) => /-(ack|success|failure)$|:warning$/.test(data?.action) && heard.push(data.action),
);

window.ask = (name, members) =>
  new Promise((resolve) => {
    const action = `web-eid:${name}`;
    let unheard;
    addEventListener("message", ({ data }) => {
      // The second begins when the request arrives. Timers run in order, so a slow machine cannot use it up.
      if (data?.action === action) unheard ??= setTimeout(resolve, 1000, { error: { code: "no acknowledgement" } });
      if (data?.action === `${action}-ack`) clearTimeout(unheard);
      if (data?.action === `${action}-success` || data?.action === `${action}-failure`) resolve(data);
    });
    postMessage({ action, libraryVersion: "2.1.0-beta.2", ...members }, "*");
  });
