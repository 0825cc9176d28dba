// Bundles TypeScript with esbuild, resolving "@zipgo/zip" and its subpaths to the source, as Deno does.
import { readFileSync } from "node:fs";
import { posix, resolve } from "node:path";
import { loadTool } from "./runtimes.ts";

function ownSubpaths() {
  const { name, exports } = JSON.parse(readFileSync("deno.json", "utf8"));
  const entries = Object.entries<string>(exports);
  return Object.fromEntries(entries.map(([subpath, file]) => [posix.join(name, subpath), resolve(file)]));
}

/** esbuild's `build`, set up for this repository, for a browser or a Worker unless `options` say otherwise. */
export function build(options: { alias?: Record<string, string>; [option: string]: unknown }) {
  return loadTool("esbuild").build({
    bundle: true,
    format: "esm",
    platform: "browser",
    target: "es2022",
    logLevel: "silent",
    nodePaths: [resolve("node_modules"), resolve("tools/node_modules")],
    ...options,
    alias: { ...ownSubpaths(), ...options.alias },
  });
}

/** The text of one ES module that holds `entry` (a path, or `{ contents }`) and all that it imports. */
export async function bundle(entry: string | { contents: string }, options = {}): Promise<string> {
  const input = typeof entry === "string"
    ? { entryPoints: [entry] }
    : { stdin: { ...entry, loader: "ts", resolveDir: resolve(".") } };
  return (await build({ ...input, write: false, ...options })).outputFiles[0].text;
}

/** An esbuild plugin that follows no `import()`. */
export const leaveOutLazyParts = {
  name: "leave-out-lazy-parts",
  setup(build) {
    build.onResolve(
      { filter: /./ },
      ({ kind }) => kind === "dynamic-import" ? { external: true } : undefined,
    );
  },
};
