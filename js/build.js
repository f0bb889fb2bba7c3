// Builds js/dist from js/src. With --check it changes nothing, and fails if js/dist is stale.
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join, parse, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = dirname(fileURLToPath(import.meta.url));
const dist = join(root, "dist");

const { outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: [
    { in: "src/polyfill/served.ts", out: "cardbridge" },
    { in: "src/demo/main.ts", out: "demo/demo" },
    { in: "src/demo/demo.css", out: "demo/demo" },
    { in: "src/demo/index.html", out: "demo/index" },
    { in: "src/console/main.tsx", out: "console/console" },
    { in: "src/console/console.css", out: "console/console" },
    { in: "src/console/index.html", out: "console/index" },
    { in: "../node_modules/preact/LICENSE", out: "console/preact-LICENSE" },
    { in: "src/prompt/main.ts", out: "prompt/prompt" },
    { in: "src/prompt/prompt.css", out: "prompt/prompt" },
    ...["page.ts", "content.ts", "background.ts", "popup.ts", "popup.css", "popup.html", "icon.png"].map((file) => ({
      in: `src/extension/${file}`,
      out: `extension/${parse(file).name}`,
    })),
  ],
  loader: { ".html": "copy", ".png": "copy", "": "copy" },
  outdir: dist,
  bundle: true,
  minify: true,
  format: "iife",
  target: ["chrome120", "firefox128"],
  write: false,
});

async function staleFiles() {
  const entries = await readdir(dist, { recursive: true, withFileTypes: true });
  const stale = new Set(entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name)));
  for (const { path, contents } of outputFiles) {
    const fresh = stale.has(path) && (await readFile(path)).equals(contents);
    stale[fresh ? "delete" : "add"](path);
  }
  return [...stale].map((path) => relative(root, path));
}

if (process.argv.includes("--check")) {
  const stale = await staleFiles();
  if (stale.length > 0) {
    console.error(`Out of date: ${stale.join(", ")}. Run: make js`);
    process.exit(1);
  }
} else {
  await rm(dist, { recursive: true, force: true });
  for (const { path, contents } of outputFiles) {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, contents);
  }
}
