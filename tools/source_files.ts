import { readdirSync } from "node:fs";
import { join, posix } from "node:path";

/** Top-level folders that are no part of the library. */
const OUTSIDE = ["bench", "dist", "docs", "examples", "node_modules", "tests", "tools"];

/** The library's modules, as paths from `root` with forward slashes. */
export function sourceFiles(root = ".", folder = ""): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((item) => {
    const path = posix.join(folder, item.name);
    if (item.name.startsWith(".") || OUTSIDE.includes(path)) return [];
    return item.isDirectory() ? sourceFiles(root, path) : path.endsWith(".ts") ? [path] : [];
  }).sort();
}
