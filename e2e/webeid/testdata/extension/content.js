// Stands in for Web eID's extension. It acknowledges a request at once, and answers when the test says so.

addEventListener("message", ({ source, data }) => {
  if (source !== window || !/^web-eid:(status|authenticate|get-signing-certificate|sign)$/.test(data?.action)) return;
  window.postMessage({ action: `${data.action}-ack` }, "*");
  const answer = () => window.postMessage({ action: `${data.action}-success`, appVersion: "stand-in" }, "*");
  addEventListener("stand-in:answer", answer, { once: true });
});
