// `deno task pack [folder]`: builds the npm tarball, and prints its path.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { inTemp } from "../tests/support/tools.ts";
import { buildDist } from "./build.ts";

const destination = resolve(process.argv[2] ?? ".");
mkdirSync(destination, { recursive: true });
await inTemp((folder: string) => {
  buildDist(join(folder, "dist"));
  for (const file of ["README.md", "LICENSE"]) cpSync(file, join(folder, file));
  // The tarball is built already, and has no source: its manifest needs no script and no source condition.
  const drop = (key: string, value: unknown) => ["scripts", "zipgo-source"].includes(key) ? undefined : value;
  const manifest = JSON.parse(readFileSync("package.json", "utf8"), drop);
  writeFileSync(join(folder, "package.json"), JSON.stringify(manifest, null, 2) + "\n");
  const args = ["pack", "--loglevel=error", "--pack-destination", destination];
  console.log(join(destination, execFileSync("npm", args, { cwd: folder, encoding: "utf8" }).trim()));
});
