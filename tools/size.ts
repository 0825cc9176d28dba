// `deno task size`: what each subpath costs a bundle before any lazily loaded part is asked for.
import { gzipSync } from "node:zlib";
import { bundle, leaveOutLazyParts } from "../tests/support/runtimes_bundle.ts";

const SUBPATHS = {
  "./reader": "reader.ts",
  "./writer": "writer.ts",
  "./browser": "browser.ts",
  ".": "mod.ts",
};

const kB = (bytes: number) => `${(bytes / 1000).toFixed(1)} kB`;
const row = (name: string, ...cells: string[]) =>
  console.log(name.padEnd(10) + cells.map((cell) => cell.padStart(10)).join(""));

row("subpath", "minified", "gzipped");
for (const [subpath, file] of Object.entries(SUBPATHS)) {
  const code = new TextEncoder().encode(await bundle(file, { minify: true, plugins: [leaveOutLazyParts] }));
  const { length } = gzipSync(code, { level: 9 });
  row(subpath, kB(code.length), kB(length));
}
