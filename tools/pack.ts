// `deno task pack [folder]`: builds the npm tarball, and prints its path.
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { inTemp } from "../tests/support/tools.ts";
import { buildPackage } from "./build.ts";

const destination = resolve(process.argv[2] ?? ".");
mkdirSync(destination, { recursive: true });
await inTemp((folder: string) => {
  buildPackage(folder);
  const args = ["pack", "--loglevel=error", "--pack-destination", destination];
  console.log(join(destination, execFileSync("npm", args, { cwd: folder, encoding: "utf8" }).trim()));
});
