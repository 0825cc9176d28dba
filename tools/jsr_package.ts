// Lays out a plain `deno pack` as JSR lays out its npm package, after api/src/npm/tarball.rs in jsr-io/jsr.
// Both transpile the modules that the exports import, with the same libraries. JSR's also has source maps.
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { sourceFiles } from "./source_files.ts";

const readJson = (path: string) => JSON.parse(readFileSync(path, "utf8"));
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

/** All the fields that JSR writes. It has no `main`, `types`, `bin`, `engines` or `sideEffects`. */
function manifestOf(checkout: string) {
  const { name, version, exports, imports } = readJson(join(checkout, "deno.json"));
  const { dependencies } = readJson(join(checkout, "package.json"));
  return {
    name: `@jsr/${name.slice(1).replace("/", "__")}`,
    version,
    homepage: `https://jsr.io/${name}`,
    type: "module",
    dependencies: mapValues(dependencies, (_, name) => imports[name].split("@").at(-1)),
    exports: mapValues(exports, (file) => ({
      types: `./${posix.join("_dist", file.replace(/ts$/, "d.ts"))}`,
      default: file.replace(/ts$/, "js"),
    })),
    _jsr_revision: 0,
  };
}

/** Turns `folder`, which holds a plain `deno pack` of `checkout`, into JSR's package. */
export function layOutAsJsr(folder: string, checkout = "."): void {
  const inPackage = (...path: string[]) => join(folder, ...path);
  cpSync(join(checkout, "deno.json"), inPackage("deno.json"));
  writeFileSync(inPackage("package.json"), JSON.stringify(manifestOf(checkout), null, 2));
  for (const file of sourceFiles(checkout)) {
    // The source lies beside the JavaScript, where a tool may find it first, and imports the JavaScript.
    const source = readFileSync(join(checkout, file), "utf8");
    writeFileSync(inPackage(file), source.replace(/((?:from |import\()"\.[^"]*)\.ts"/g, '$1.js"'));
    const declaration = file.replace(/ts$/, "d.ts");
    if (!existsSync(inPackage(declaration))) continue;
    mkdirSync(dirname(inPackage("_dist", declaration)), { recursive: true });
    renameSync(inPackage(declaration), inPackage("_dist", declaration));
  }
}
