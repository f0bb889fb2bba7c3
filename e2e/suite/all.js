// The page-level suite. It follows the Web Smart Card specification section by section, and uses only its API.
import "./bindings.js";
import "./context.js";
import "./connection.js";
import "./transaction.js";
import "./cards.js";

export { runAll } from "./harness.js";
