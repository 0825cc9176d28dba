// `deno task test:windows`: runs the tests of the disk and the command that assume no Unix, on Windows' Node under Wine.
// With `--here`, it runs them on the Node that runs it, which is for a real Windows or macOS.
import { spawnSync } from "node:child_process";
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { condaPackage } from "../tests/support/runtimes.ts";
import { which } from "../tests/support/tools.ts";
import { installFromConda } from "./install_conda.ts";

/** Node 24, Deno and Bun crash under Wine 8. */
const WINDOWS_NODE = { ...condaPackage("nodejs", "22.22.2", "windows-node"), platform: "win-64" };
const DEADLINE_MS = 600_000;

const FILES = [
  "windows/fs",
  "windows/cli",
  "fs/packing",
  "fs/unpacking",
  "fs/lending",
  "fs/lock",
  "cli/parts",
].map((name) => `tests/system/${name}.test.ts`);

const scratch = mkdtempSync(join(tmpdir(), "zipgo-windows-"));
const args = ["--test", "--test-reporter=spec", "--test-concurrency=1", "--test-timeout=120000", ...FILES];
const env = { ...process.env, NODE_OPTIONS: "--conditions=zipgo-source --no-warnings" };

function runHere(): boolean {
  return spawnSync(process.execPath, args, { env, stdio: "inherit", timeout: DEADLINE_MS }).status === 0;
}

function runUnderWine(): boolean {
  if (!which("wine")) {
    throw new Error("Cannot test for Windows: it needs Wine, which Debian has in wine and wine64");
  }
  if (!installFromConda(WINDOWS_NODE)) {
    throw new Error("Cannot test for Windows: it needs micromamba, for Node");
  }
  const wineEnv = {
    ...env,
    WINEPREFIX: join(scratch, "wine"),
    WINEDEBUG: "-all",
    // With these, Wine would want a display or a download.
    WINEDLLOVERRIDES: "mscoree,mshtml=;winemenubuilder.exe,winedbg.exe=d",
    NODE_COMPILE_CACHE: "C:\\compiled",
  };
  // Windows' Node cannot write to a pipe of Unix.
  const log = openSync(join(scratch, "log"), "a");
  const succeeds = (program: string, ...words: string[]): boolean =>
    spawnSync(program, words, { env: wineEnv, stdio: ["ignore", log, log], timeout: DEADLINE_MS }).status ===
      0;
  const hasPassed = succeeds("wineboot", "-i") && succeeds("wine", "winecfg", "-v", "win10") &&
    succeeds("wine", join(WINDOWS_NODE.prefix, "node.exe"), ...args);
  succeeds("wineserver", "-k");
  closeSync(log);
  console.log(readFileSync(join(scratch, "log"), "utf8"));
  return hasPassed;
}

try {
  process.exitCode = (process.argv.includes("--here") ? runHere() : runUnderWine()) ? 0 : 1;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
