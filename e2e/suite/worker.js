// A dedicated or shared worker with the package. It runs the scripts that its page sends, and reports how they end.
import * as cardbridge from "/npm/index.js";

globalThis.cardbridge = cardbridge;

function listen(port) {
  port.onmessage = ({ data }) =>
    // biome-ignore lint/security/noGlobalEval: the test's own script
    globalThis.eval(data).then(
      (value) => port.postMessage({ value }),
      (error) => port.postMessage({ error: String(error) }),
    );
}
if ("onconnect" in globalThis) addEventListener("connect", ({ ports }) => listen(ports[0]));
else listen(globalThis);
