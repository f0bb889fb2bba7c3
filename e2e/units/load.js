import { buildSync } from "esbuild";

let copies = 0;

/** Imports a new copy of a TypeScript module, so that no test finds another's state in it. */
export function load(path) {
  const { outputFiles } = buildSync({ entryPoints: [`js/src/${path}`], bundle: true, format: "esm", write: false });
  return import(`data:text/javascript,${encodeURIComponent(`${outputFiles[0].text}//${copies++}`)}`);
}

/** Lets every promise that can settle do so. No test fakes setImmediate. */
export const settle = () => new Promise((next) => setImmediate(next));
