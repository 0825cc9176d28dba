import { run } from "./run.ts";

/**
 * Runs the command on this process's standard streams, and returns its exit status: 0, 1 for a failure, or 2
 * for wrong arguments. On SIGINT, SIGTERM or SIGHUP it removes what is half-written, and raises the signal again.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdtemp, rm, writeFile } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { main } from "@zipgo/zip/cli";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * await writeFile(`${folder}/a.txt`, "hello");
 * assert.equal(await main(["create", `${folder}/a.zip`, `${folder}/a.txt`]), 0);
 * assert.equal(await main(["test", `${folder}/a.zip`]), 0);
 * await rm(folder, { recursive: true });
 * ```
 */
export function main(args: readonly string[]): Promise<number> {
  return run(args);
}
