// What every benchmark measures: JSR's form of the library, installed beside the peers.
import { readFileSync, symlinkSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import { binaries } from "../tests/support/runtimes.ts";
import { bundle } from "../tests/support/runtimes_bundle.ts";
import { denoPack } from "../tools/build.ts";
import { layOutAsJsr } from "../tools/jsr_package.ts";

export const PACKAGE = "bench/node_modules/@zipgo/zip";

export function installPackage({ checkout = ".", write = false } = {}): void {
  if (write && resolve(checkout) !== resolve(".")) {
    throw new Error("Cannot use --write with --checkout: the manual's figures are this checkout's");
  }
  denoPack(PACKAGE, binaries.deno, checkout);
  layOutAsJsr(PACKAGE, checkout);
  // Another checkout may have other dependencies.
  symlinkSync(resolve(checkout, "node_modules"), join(PACKAGE, "node_modules"));
}

/** A Worker's script, in which "@zipgo/zip" is the installed package. `entry` is a path, or `{ contents }`. */
export function bundleWorker(entry: string | { contents: string }): Promise<string> {
  const { name, exports } = JSON.parse(readFileSync(join(PACKAGE, "deno.json"), "utf8"));
  const alias = Object.fromEntries(
    Object.entries<string>(exports).map((
      [subpath, file],
    ) => [posix.join(name, subpath), resolve(PACKAGE, file.replace(/ts$/, "js"))]),
  );
  return bundle(entry, { alias });
}
