// install.ts FOLDER...: installs what each folder's package-lock.json pins, unless it is there already.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import process from "node:process";

export function install(folder: string): void {
  /** A copy of the lock file that the last finished install was made from. */
  const stamp = `${folder}/node_modules/.installed`;
  const lock = readFileSync(`${folder}/package-lock.json`, "utf8");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === lock) return;

  console.error(`Installing into ${folder}/node_modules`);
  // No install script is needed: each binary is used where its platform package puts it.
  const args = ["ci", "--ignore-scripts", "--no-bin-links", "--no-audit", "--no-fund", "--loglevel=error"];
  const { status, error } = spawnSync("npm", args, { cwd: folder, stdio: "inherit" });
  if (status !== 0) {
    throw new Error(`Cannot install into ${folder}: ${error ?? `npm ci exited with ${status}`}`);
  }
  writeFileSync(stamp, lock);
}

if (import.meta.main) process.argv.slice(2).forEach(install);
