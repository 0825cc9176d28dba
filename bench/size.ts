// deno task size [--checkout FOLDER] [--write]: what a user's bundle holds for one import, beside the peers, and how
// many modules an import loads without a bundler.
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, resolve } from "node:path";
import { parseArgs } from "node:util";
import { gzipSync } from "node:zlib";
import { rolldown } from "rolldown";
import { loadTool } from "../tests/support/runtimes.ts";
import { leaveOutLazyParts } from "../tests/support/runtimes_bundle.ts";
import { COMMON_FLAGS } from "./flags.ts";
import { installPackage } from "./package.ts";
import { table, writeSections } from "./report.ts";

const IMPORTS = [
  ["write", "@zipgo/zip"],
  ["Zip, ZipDeflate", "fflate"],
  ["ZipWriter", "@zip.js/zip.js"],
  ["makeZip", "client-zip"],
  ["open", "@zipgo/zip"],
  ["unzipSync", "fflate"],
  ["ZipReader, BlobReader", "@zip.js/zip.js"],
  ["openSync", "@zipgo/zip/sync"],
  ["writeSync", "@zipgo/zip/sync"],
  ["openSync, writeSync, editSync", "@zipgo/zip/sync"],
  ["unzipSync, zipSync", "fflate"],
  ["default as JSZip", "jszip"],
  ["download", "@zipgo/zip/browser"],
];
const SUBPATHS = ["@zipgo/zip", "@zipgo/zip/reader", "@zipgo/zip/writer", "@zipgo/zip/sync"];
const ENTRY = resolve("bench/node_modules/size_entry.js");

/** Each gives the chunks of a minified bundle for a browser, as `{ name, code, imports }`. */
const BUNDLERS = {
  async Rolldown(splits) {
    const build = await rolldown({ input: ENTRY, platform: "browser", logLevel: "silent" });
    const { output } = await build.generate({ minify: true, codeSplitting: splits });
    return output.map(({ fileName, code, imports }) => ({ name: fileName, code, imports }));
  },
  async esbuild(splitting) {
    const settings = {
      bundle: true,
      format: "esm",
      minify: true,
      metafile: true,
      write: false,
      outdir: "out",
    };
    const { outputFiles, metafile } = await loadTool("esbuild").build({
      entryPoints: [ENTRY],
      splitting,
      ...settings,
    });
    return outputFiles.map(({ path, text }) => ({
      name: basename(path),
      code: text,
      imports: metafile.outputs[`out/${basename(path)}`].imports
        .filter(({ kind }) => kind === "import-statement").map(({ path }) => basename(path)),
    }));
  },
};

/** The gzipped kilobytes of the entry and of every chunk that it imports at once, each compressed alone. */
function firstLoad(chunks): string {
  const findChunk = (name) => chunks.find((chunk) => chunk.name === name);
  // A Set's iterator also visits what is added on the way.
  const loaded = new Set([findChunk(basename(ENTRY))]);
  let bytes = 0;
  for (const { code, imports } of loaded) {
    bytes += gzipSync(code, { level: 9 }).length;
    for (const name of imports) loaded.add(findChunk(name));
  }
  return (bytes / 1000).toFixed(1);
}

/** How many of our modules a runtime loads to import `subpath`, before any `import()`. */
async function countModules(subpath: string): Promise<number> {
  const { metafile } = await loadTool("esbuild").build({
    entryPoints: [createRequire(ENTRY).resolve(subpath)],
    bundle: true,
    format: "esm",
    packages: "external",
    plugins: [leaveOutLazyParts],
    metafile: true,
    write: false,
  });
  return Object.keys(metafile.inputs).length;
}

const { values } = parseArgs({ options: COMMON_FLAGS });
installPackage(values);
const rows = [];
for (const [names, library] of IMPORTS) {
  writeFileSync(ENTRY, `export { ${names} } from "${library}";`);
  const cells = [];
  for (const bundle of Object.values(BUNDLERS)) {
    cells.push(`${firstLoad(await bundle(true))} (${firstLoad(await bundle(false))})`);
  }
  rows.push([`\`${names}\``, library, ...cells]);
}
const bundles = table(["import", "from", ...Object.keys(BUNDLERS)], rows);
const counts = await Promise.all(SUBPATHS.map(countModules));
const modules = table(["import", "modules"], SUBPATHS.map((subpath, i) => [`\`${subpath}\``, counts[i]]));
console.log(`${bundles}\n\n${modules}`);
if (values.write) writeSections({ bundles });
