import { spawnSync } from "node:child_process";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { which } from "../tests/support/tools.ts";

/** Installs a `condaPackage` with micromamba, unless it is there already. Returns whether it is there now. */
export function installFromConda({ name, version, prefix, stamp, platform = "" }): boolean {
  if (existsSync(stamp)) return true;
  if (!which("micromamba")) return false;

  console.error(`Installing ${name} ${version} from conda-forge`);
  // An interrupted install may have left a part.
  rmSync(prefix, { recursive: true, force: true });
  const args = [
    "create",
    "-qy",
    "-p",
    prefix,
    "--override-channels",
    "-c",
    "conda-forge",
    // A program for another system runs under an emulator, which has that system's libraries.
    ...platform ? ["--platform", platform, "--no-deps"] : [],
    `${name}==${version}`,
  ];
  if (spawnSync("micromamba", args, { stdio: "inherit" }).status !== 0) {
    console.error(`micromamba could not install ${name} ${version}`);
    return false;
  }
  writeFileSync(stamp, "");
  return true;
}
