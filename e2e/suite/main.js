// The page-level suite. It follows the Web Smart Card specification section by section, and uses only its API.
import "./bindings.js";
import "./context.js";
import "./connection.js";
import "./transaction.js";
import "./cards.js";
import { runAll } from "./harness.js";

await fetch("/report", { method: "POST", body: JSON.stringify(await runAll()) });
