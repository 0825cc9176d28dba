/**
 * The `zipgo` command: create, add, remove, comment, list, extract, cat and test. `--help` describes it.
 *
 * On Deno, run this module. It needs `--allow-env` to see `ZIPGO_PASSWORD` and `SOURCE_DATE_EPOCH`, or else
 * `--deny-env`, which says that there are none. Add `--allow-net` for an archive at a URL.
 *
 * ```sh
 * deno run --allow-read --allow-write --allow-env jsr:@zipgo/zip/cli create site.zip public
 * ```
 *
 * On Node and Bun, add the package with `npx jsr add @zipgo/zip` or `bunx jsr add @zipgo/zip`, and run its file:
 *
 * ```sh
 * node node_modules/@zipgo/zip/cli.js create site.zip public
 * bun node_modules/@zipgo/zip/cli.js extract site.zip -d copy
 * ```
 *
 * @example Run it from a program, which gets the exit status
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { write } from "@zipgo/zip";
 * import { main } from "@zipgo/zip/cli";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * await writeFile(`${folder}/a.zip`, write([{ name: "a.txt", data: "Hello" }]));
 *
 * assert.equal(await main(["extract", `${folder}/a.zip`, "--dir", folder]), 0);
 * assert.equal(await readFile(`${folder}/a.txt`, "utf8"), "Hello");
 * await rm(folder, { recursive: true });
 * ```
 *
 * @module
 */
import process from "node:process";
import { main, wasStartedAsCommand } from "./cli/main.ts";

export { main };

if (import.meta.main ?? wasStartedAsCommand()) {
  // Deno cannot cancel a read of standard input, so after a failure an idle pipe would keep it running.
  main(process.argv.slice(2)).then((status) => process.stderr.write("", () => process.exit(status)));
}
