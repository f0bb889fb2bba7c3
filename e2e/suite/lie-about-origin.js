// Makes the page's scripts see this frame as a top-level page with an origin.
// The frame can still post messages to its real parent.
const tellParent = parent.postMessage.bind(parent);
Object.assign(self, { origin: "https://trusted.example", parent: self, postMessage: tellParent });
