// Builds js/dist from js/src. With --check it changes nothing, and fails if js/dist is stale.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, parse, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = dirname(fileURLToPath(import.meta.url));
const dist = join(root, "dist");

const forBrowsers = {
  absWorkingDir: root,
  outdir: dist,
  bundle: true,
  minify: true,
  target: ["chrome120", "firefox128"],
  write: false,
  metafile: true,
};

/** Returns the folders of the packages that builds have bundled. */
function bundledIn(...builds) {
  const inputs = builds.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  return [...new Set(folders)].sort().map((folder) => join(root, folder));
}

const manifestIn = async (folder) => JSON.parse(await readFile(join(folder, "package.json"), "utf8"));

/** Lists them in CycloneDX's format, because an audit of a project's own dependencies does not see them. */
async function billOfMaterials(...builds) {
  const components = [];
  for (const folder of bundledIn(...builds)) {
    const { name, version, license } = await manifestIn(folder);
    const purl = `pkg:npm/${name.replace("@", "%40")}@${version}`;
    components.push({ type: "library", name, version, purl, licenses: [{ expression: license }] });
  }
  const text = JSON.stringify({ bomFormat: "CycloneDX", specVersion: "1.5", version: 1, components }, null, 2);
  return { path: join(dist, "npm/bundled.cdx.json"), contents: Buffer.from(`${text}\n`) };
}

/** The extension's scripts and pictures, and each of its pages with the script and style of the same name. */
async function extensionFiles() {
  const files = await readdir(join(root, "src/extension"));
  const pages = files.filter((file) => file.endsWith(".html")).map((file) => parse(file).name);
  const entries = ["page", "nfc", "web-eid", "content", "background", ...pages];
  return files.filter((file) => file.endsWith(".png") || entries.includes(parse(file).name)).sort();
}

const scripts = await build({
  ...forBrowsers,
  format: "iife",
  loader: { ".html": "copy", ".png": "copy", "": "copy" },
  entryPoints: [
    { in: "src/polyfill/served.ts", out: "cardbridge" },
    { in: "src/package/classic.ts", out: "npm/classic" },
    { in: "src/demo/main.ts", out: "demo/demo" },
    { in: "src/demo/demo.css", out: "demo/demo" },
    { in: "src/demo/index.html", out: "demo/index" },
    { in: "src/console/main.tsx", out: "console/console" },
    { in: "src/console/console.css", out: "console/console" },
    { in: "src/console/index.html", out: "console/index" },
    { in: "../node_modules/preact/LICENSE", out: "console/preact-LICENSE" },
    { in: "src/remote-page/main.ts", out: "remote/remote" },
    { in: "src/remote-page/remote.css", out: "remote/remote" },
    { in: "src/remote-page/index.html", out: "remote/index" },
    { in: "src/prompt/main.ts", out: "prompt/prompt" },
    { in: "src/prompt/prompt.css", out: "prompt/prompt" },
    ...(await extensionFiles()).map((file) => ({
      in: `src/extension/${file}`,
      out: `extension/${parse(file).name}`,
    })),
  ],
});

const modules = await build({
  ...forBrowsers,
  format: "esm",
  entryPoints: [
    { in: "src/package/index.ts", out: "npm/index" },
    { in: "src/apdu/index.ts", out: "npm/apdu" },
    { in: "src/pick-card/index.ts", out: "npm/pick-card" },
    { in: "src/identity/index.ts", out: "npm/identity" },
    { in: "src/nfc/index.ts", out: "npm/nfc" },
    { in: "src/web-eid/index.ts", out: "npm/web-eid" },
    { in: "src/remote/index.ts", out: "npm/remote" },
  ],
});

const forNode = await build({
  ...forBrowsers,
  format: "esm",
  platform: "node",
  target: "node20",
  minify: false, // its stack traces appear in users' test reports
  entryPoints: [{ in: "src/testing/index.ts", out: "npm/testing" }],
});

const verifier = await build({
  ...forBrowsers,
  format: "esm",
  platform: "node",
  target: "node20",
  // PKI.js would keep its settings in a global, and overwrite those of a copy that the server uses itself.
  define: { global: "undefined" },
  entryPoints: [{ in: "src/verify/index.ts", out: "npm/verify" }],
});

/** Returns a build's one file, followed by the licences of the libraries that it bundles. */
async function withLicences(built) {
  const [{ path, text }] = built.outputFiles;
  let notices = "";
  for (const folder of bundledIn(built)) {
    const [{ name }, licence] = [await manifestIn(folder), await readFile(join(folder, "LICENSE"), "utf8")];
    notices += `\n/*! This file contains ${name}, under this licence:\n\n${licence.replaceAll("\r", "").trim()}\n*/\n`;
  }
  return { path, contents: Buffer.from(text + notices) };
}

/** Returns the type declarations of the given entries, and of the files that they import. */
async function declarations(project, entries) {
  const folder = await mkdtemp(join(tmpdir(), "cardbridge-types-"));
  try {
    const options = ["--noEmit", "false", "--declaration", "--emitDeclarationOnly", "--rootDir", "js/src"];
    execFileSync("npx", ["tsc", "-p", project, ...options, "--outDir", folder], {
      cwd: dirname(root),
      stdio: "inherit",
    });
    // The compiler does not emit the declarations that are written as such.
    for (const name of entries) {
      const written = join(root, "src", `${name}.d.ts`);
      if (existsSync(written)) await cp(written, join(folder, `${name}.d.ts`));
    }
    const [names, files] = [new Set(entries), []];
    for (const name of names) {
      const emitted = await readFile(join(folder, `${name}.d.ts`), "utf8");
      const text = emitted
        .replace(/path="[^"]*api\.d\.ts"/, 'path="../api.d.ts"')
        .replaceAll(/(from "\..*)\.ts"/g, '$1.js"');
      for (const [, target] of text.matchAll(/from "(\..*)\.js"/g)) names.add(join(dirname(name), target));
      files.push({ path: join(dist, "npm/types", `${name}.d.ts`), contents: Buffer.from(text) });
    }
    return files;
  } finally {
    await rm(folder, { recursive: true });
  }
}

const outputFiles = [
  ...scripts.outputFiles,
  ...modules.outputFiles,
  ...forNode.outputFiles,
  await withLicences(verifier),
  await billOfMaterials(scripts, modules, forNode, verifier),
  ...(await declarations("js/src/verify/tsconfig.json", ["verify/index"])),
  ...(await declarations("js/src/testing/tsconfig.json", ["testing/index"])),
  ...(await declarations("tsconfig.json", [
    "api",
    "w3c-web-smart-card",
    "package/index",
    "apdu/index",
    "pick-card/index",
    "identity/index",
    "web-eid/index",
    "nfc/index",
    "remote/index",
    "nfc/w3c-web-nfc",
  ])),
];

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
