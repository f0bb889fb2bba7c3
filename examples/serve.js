// Bundles and serves one example: node examples/serve.js NAME [PORT]
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { context } from "esbuild";

const [name = "", port = 8000] = process.argv.slice(2);
const pages = readdirSync(import.meta.dirname).filter((entry) =>
  existsSync(join(import.meta.dirname, entry, "index.html")),
);
if (!pages.includes(name)) {
  console.error(`Name an example: ${pages.join(", ")}`);
  process.exit(1);
}
const folder = join(import.meta.dirname, name);
const bundler = await context({
  absWorkingDir: folder,
  entryPoints: ["./*.js"],
  entryNames: "[name].bundle",
  bundle: true,
  format: "esm",
  outdir: folder,
  write: false,
});
const served = await bundler.serve({ servedir: folder, host: "127.0.0.1", port: Number(port) });
console.log(`The example is at http://127.0.0.1:${served.port}`);
