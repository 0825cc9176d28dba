// deno task size [--write]: what a user's bundle holds for one import, from the built package, beside the peers.
import { writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import process from "node:process";
import { gzipSync } from "node:zlib";
import { rolldown } from "rolldown";
import { binaries, loadTool } from "../tests/support/runtimes.ts";
import { buildPackage } from "../tools/build.ts";
import { PACKAGE } from "./measure.ts";
import { table, writeSections } from "./report.ts";

const IMPORTS = [
  ["write", "@zipgo/zip"],
  ["Zip, ZipDeflate", "fflate"],
  ["ZipWriter", "@zip.js/zip.js"],
  ["makeZip", "client-zip"],
  ["open", "@zipgo/zip"],
  ["unzipSync", "fflate"],
  ["ZipReader, BlobReader", "@zip.js/zip.js"],
  ["download", "@zipgo/zip/browser"],
];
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

/** The gzipped size of the entry and of every chunk that it imports at once, each compressed alone. */
function firstLoad(chunks): string {
  const findChunk = (name) => chunks.find((chunk) => chunk.name === name);
  // A Set's iterator also visits what is added on the way.
  const loaded = new Set([findChunk(basename(ENTRY))]);
  let bytes = 0;
  for (const { code, imports } of loaded) {
    bytes += gzipSync(code, { level: 9 }).length;
    for (const name of imports) loaded.add(findChunk(name));
  }
  return `${(bytes / 1000).toFixed(1)} kB`;
}

buildPackage(PACKAGE, binaries.deno);
const rows = [];
for (const [names, library] of IMPORTS) {
  writeFileSync(ENTRY, `export { ${names} } from "${library}";`);
  const cells = [];
  for (const splits of [true, false]) {
    for (const bundle of Object.values(BUNDLERS)) cells.push(firstLoad(await bundle(splits)));
  }
  rows.push([`\`${names}\``, library, ...cells]);
}
const columns = ["split", "one file"].flatMap((form) =>
  Object.keys(BUNDLERS).map((name) => `${name}, ${form}`)
);
const bundles = table(["import", "from", ...columns], rows);
console.log(bundles);
if (process.argv.includes("--write")) writeSections({ bundles });
