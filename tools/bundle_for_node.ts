// bundle_for_node.ts DIST: joins the modules in DIST into a few small files in DIST/bundled.
//
// Node spends a third of a millisecond on each module that it imports, so the package's "node" condition leads here.
// Bundlers get the modules, which they can shake and split better. All subpaths share the same chunks, so there is
// still one `ZipError`. Deno fetches the two tools, since a git install has nothing from tools/package.json.
// deno-lint-ignore-file no-import-prefix
import { cpSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { rollup } from "npm:rollup@5.2.1";
import { minify } from "npm:terser@5.51.4";

const dist = realpathSync(process.argv[2]);
const out = join(dist, "bundled");
const pathOf = (name: string) => join(dist, `${name}.js`);
const { exports } = JSON.parse(readFileSync("deno.json", "utf8"));
const entryNames = Object.values<string>(exports).map((file) => file.slice("./".length, -".ts".length));
const commands = readdirSync(join(dist, "cli/commands")).filter((file) => file.endsWith(".js"))
  .map((file) => join(dist, "cli/commands", file));

/** Finding another package takes Node longer than reading this one's table. */
const inlineMimeTypes = {
  name: "inline-mime-types",
  resolveId: (specifier: string) => specifier === "mrmime" ? resolve("node_modules/mrmime/index.mjs") : null,
  writeBundle: () => cpSync("node_modules/mrmime/license", join(out, "mrmime.license")),
};

/** Classes keep their names. Lines are short, because Node prints the line of an uncaught error. */
const shorten = {
  name: "shorten",
  renderChunk: (code: string) =>
    minify(code, {
      module: true,
      compress: false,
      keep_classnames: true,
      format: { ascii_only: true, max_line_len: 200 },
    }),
};

/** Each chunk has these modules, and all that they import at once and no earlier chunk has. */
const CHUNKS = {
  "core": [pathOf("mod"), pathOf("codecs/wasm/kernels")],
  "native": [pathOf("reading/native_content")],
  // All that the command's thread loads.
  "new_file": [pathOf("fs/extraction/new_file"), pathOf("parallel/runtime")],
  "files": [pathOf("fs")],
  "threads": [pathOf("parallel")],
  // main.ts finds cli.js from its own place, which is one folder down.
  "cli/main": [pathOf("cli"), ...commands],
};

function assignChunks(getModuleInfo): Map<string, string> {
  const chunks = new Map<string, string>();
  for (const [chunk, roots] of Object.entries(CHUNKS)) {
    // A Set's iterator also visits what is added on the way.
    const reached = new Set(roots);
    for (const id of reached) {
      const { importedIds, isEntry } = getModuleInfo(id);
      for (const imported of importedIds) reached.add(imported);
      if (!isEntry && !chunks.has(id)) chunks.set(id, chunk);
    }
  }
  return chunks;
}

let chunks: Map<string, string> | undefined;
function chunkOf(id: string, { getModuleInfo }): string | undefined {
  chunks ??= assignChunks(getModuleInfo);
  return chunks.get(id);
}

const bundle = await rollup({
  input: {
    ...Object.fromEntries(entryNames.map((name) => [name, pathOf(name)])),
    // Whoever starts a thread looks for its module beside their own chunk.
    deflate_worker: pathOf("parallel/deflate_worker"),
    "cli/file_worker": pathOf("cli/file_worker"),
  },
  external: /^(node:|@noble\/|@exodus\/)/,
  plugins: [inlineMimeTypes, shorten],
});
await bundle.write({
  dir: out,
  chunkFileNames: "[name].js",
  hoistTransitiveImports: false,
  manualChunks: chunkOf,
});
