// Prints, for each entry of a packed package, the types that `moduleResolution: node10` finds, and what is wrong with them.
// TypeScript 7 no longer has that setting, and this checker brings an older compiler.
import { readFileSync } from "node:fs";
import { checkPackage, createPackageFromTarballData } from "@arethetypeswrong/core";

const { entrypoints, problems } = await checkPackage(createPackageFromTarballData(readFileSync(process.argv[2])));
const types = Object.values(entrypoints).map(({ subpath, resolutions }) => [
  subpath,
  resolutions.node10.resolution?.fileName.replace("/node_modules/cardbridge", "."),
]);
const broken = problems.filter(({ resolutionOption }) => resolutionOption === "node10");
console.log(JSON.stringify({ types: Object.fromEntries(types), broken }));
