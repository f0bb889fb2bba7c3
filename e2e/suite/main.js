import { runAll } from "./all.js";

await fetch("/report", { method: "POST", body: JSON.stringify(await runAll()) });
