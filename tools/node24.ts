// Runs the pinned Node 24 with this script's arguments. Miniflare does not run on Deno or on Node 20.
import { spawnSync } from "node:child_process";
import process from "node:process";
import { binaries } from "../tests/support/runtimes.ts";

export function runNode24(args: string[]): never {
  const env = { ...process.env, DENO: binaries.deno };
  // The condition makes "@zipgo/zip" mean the source, not dist/: see the exports of package.json.
  const result = spawnSync(binaries.node24, ["--conditions=zipgo-source", ...args], {
    stdio: "inherit",
    env,
  });
  if (result.error) throw result.error;
  process.exit(result.status ?? 1);
}

if (import.meta.main) runNode24(process.argv.slice(2));
