// Where the runtimes and the packages of tools/ are. Works on Deno, Node and Bun, from the repository's root.
// `deno task tools` installs them; `test:all` and `test:integration` do so themselves.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { which } from "./tools.ts";

const TOOLS = join(process.cwd(), "tools");
const MODULES = join(TOOLS, "node_modules");
const { platform, arch } = process;

/** Whether the integration tests run on every version of a runtime, as before a release, or on one. */
export const ALL_VERSIONS = process.env.ALL_VERSIONS === "true";

/**
 * The versions of Node that come from conda-forge. The first is its oldest that the library supports.
 * tools/node/package.json pins the copies from npm.
 */
export const CONDA_NODE = { 20: "20.19.3", 24: "24.16.0", 26: "26.10.0" };

/** Where a package of conda-forge goes, and the file that marks a finished install. */
export function condaPackage(name, version, folderName = name) {
  const prefix = join(process.cwd(), ".cache", `${folderName}-${version}`);
  return { name, version, prefix, stamp: join(prefix, ".installed") };
}

export const condaNode = (major) => condaPackage("nodejs", CONDA_NODE[major], "node");

/** The binary of npm's copy of Node's own build. */
export const npmNode = (major) => join(TOOLS, `node/node_modules/node${major}-${platform}-${arch}/bin/node`);

function node(major) {
  const { prefix, stamp } = condaNode(major);
  return existsSync(stamp) ? join(prefix, "bin/node") : npmNode(major);
}

/** The path of each runtime's binary. Only `deno` is there before the tools are installed. */
export const binaries = {
  deno: process.versions.deno ? process.execPath : process.env.DENO ?? which("deno") ?? "deno",
  node20: node(20),
  node24: node(24),
  node26: node(26),
  bun: join(MODULES, `@oven/bun-${platform}-${arch === "arm64" ? "aarch64" : arch}/bin/bun`),
};

/** Loads a package of tools/package.json, such as "aws4fetch". */
export function loadTool(name: string) {
  return createRequire(join(TOOLS, "package.json"))(name);
}
