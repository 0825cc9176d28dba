// Installs Node 20 and 24 for the tests: conda-forge's builds where micromamba has them, or else npm's copies.
import { spawnSync } from "node:child_process";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { CONDA_NODE, condaNode } from "../tests/support/runtimes.ts";
import { which } from "../tests/support/tools.ts";
import { install } from "./install.ts";

function installFromConda(major: string, version: string): boolean {
  const { prefix, stamp } = condaNode(major);
  if (existsSync(stamp)) return true;
  if (!which("micromamba")) return false;

  console.error(`Installing Node ${version} from conda-forge`);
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
    `nodejs==${version}`,
  ];
  if (spawnSync("micromamba", args, { stdio: "inherit" }).status !== 0) {
    console.error(`micromamba could not install Node ${version}: using the copy from npm`);
    return false;
  }
  writeFileSync(stamp, "");
  return true;
}

const installed = Object.entries(CONDA_NODE).map(([major, version]) => installFromConda(major, version));
if (installed.includes(false)) install("tools/node");
