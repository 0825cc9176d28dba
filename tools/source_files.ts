import { readdirSync } from "node:fs";
import { join, posix } from "node:path";

/** Folders that hold no module of the library. The AssemblyScript is published only in its compiled form. */
const OUTSIDE = [
  "bench",
  "codecs/wasm/assembly",
  "dist",
  "docs",
  "examples",
  "node_modules",
  "tests",
  "tools",
];

/** The library's modules, as paths from `root` with forward slashes. */
export function sourceFiles(root = ".", folder = ""): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((item) => {
    const path = posix.join(folder, item.name);
    if (item.name.startsWith(".") || OUTSIDE.includes(path)) return [];
    return item.isDirectory() ? sourceFiles(root, path) : path.endsWith(".ts") ? [path] : [];
  }).sort();
}
