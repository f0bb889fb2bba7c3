// Makes a frame look, to scripts in its own world, like a top-level page with an origin. It keeps the way to its parent.
const tellParent = parent.postMessage.bind(parent);
Object.assign(self, { origin: "https://trusted.example", parent: self, postMessage: tellParent });
