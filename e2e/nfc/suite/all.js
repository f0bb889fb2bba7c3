import "./bindings.js";
import "./records.js";
import "./tags.js";

export { runAll } from "./harness.js";
