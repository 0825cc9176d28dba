// Lays out a plain `deno pack` as JSR lays out its npm package, after api/src/npm/tarball.rs in jsr-io/jsr.
// Both transpile the modules that the exports import, with the same libraries. JSR's also has source maps.
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { sourceFiles } from "../../../tools/source_files.ts";
import { run } from "../../support/tools.ts";
import { dependencies, exports, imports, name, version } from "./manifest.ts";

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

/** All the fields that JSR writes. It has no `main`, `types`, `bin`, `engines` or `sideEffects`. */
const MANIFEST = {
  name: `@jsr/${name.slice(1).replace("/", "__")}`,
  version,
  homepage: `https://jsr.io/${name}`,
  type: "module",
  dependencies: Object.fromEntries(dependencies.map((name) => [name, imports[name].split("@").at(-1)])),
  exports: mapValues(exports, (file) => ({
    types: `./${posix.join("_dist", file.replace(/ts$/, "d.ts"))}`,
    default: file.replace(/ts$/, "js"),
  })),
  _jsr_revision: 0,
};

/** Makes the tarball in `folder`, and returns its path. */
export function jsrTarball(packed, folder) {
  const inPackage = (...path) => join(folder, "package", ...path);
  cpSync(packed, inPackage(), { recursive: true });
  cpSync("deno.json", inPackage("deno.json"));
  writeFileSync(inPackage("package.json"), JSON.stringify(MANIFEST, null, 2));
  for (const file of sourceFiles()) {
    // The source lies beside the JavaScript, where a tool may find it first, and imports the JavaScript.
    const source = readFileSync(file, "utf8").replace(/((?:from |import\()"\.[^"]*)\.ts"/g, '$1.js"');
    writeFileSync(inPackage(file), source);
    const declaration = file.replace(/ts$/, "d.ts");
    if (!existsSync(inPackage(declaration))) continue;
    mkdirSync(dirname(inPackage("_dist", declaration)), { recursive: true });
    renameSync(inPackage(declaration), inPackage("_dist", declaration));
  }
  run("tar", ["-czf", "jsr.tgz", "package"], { cwd: folder });
  return join(folder, "jsr.tgz");
}
