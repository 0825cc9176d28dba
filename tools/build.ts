// Builds dist/, the JavaScript and declarations of the npm package, with `deno pack`.
// It changes nothing in them: JSR builds its own package from the source, and would lack whatever was mended here.
// dist/bundled/ has the same modules again, joined so that they load sooner.
// npm runs this as `prepare` in a git install, so it needs Deno and `tar` and nothing from tools/package.json.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

/** The package has these beside dist/. */
const FILES_OF_THE_ROOT = ["package.json", "README.md", "LICENSE"];

/** The `zipgo` bin, which needs a `#!` line for Node. */
const LAUNCHER = `#!/usr/bin/env node
import process from "node:process";
import { main } from "./bundled/cli.js";

process.exitCode = await main(process.argv.slice(2));
`;

/** Unpacks what a plain `deno pack` makes of `checkout` into `out`, in place of what was there. */
export function denoPack(out: string, deno = process.execPath, checkout = "."): void {
  const folder = mkdtempSync(join(tmpdir(), "zipgo-build-"));
  try {
    const tarball = join(folder, "packed.tgz");
    const pack = ["pack", "--quiet", "--allow-dirty", "--no-source-maps", `--output=${tarball}`];
    execFileSync(deno, pack, { cwd: checkout, stdio: ["ignore", "ignore", "inherit"] });
    execFileSync("tar", ["-xzf", tarball], { cwd: folder });
    rmSync(out, { recursive: true, force: true });
    cpSync(join(folder, "package"), out, { recursive: true });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Writes the built modules to `out`, in place of what was there. */
function buildDist(out: string, deno: string): void {
  denoPack(out, deno);
  for (const file of FILES_OF_THE_ROOT) rmSync(join(out, file));
  const bundle = [
    "run",
    "-qA",
    "--no-config",
    "--no-lock",
    "--node-modules-dir=none",
    "tools/bundle_for_node.ts",
  ];
  execFileSync(deno, [...bundle, out], { stdio: ["ignore", "ignore", "inherit"] });
  writeFileSync(join(out, "zipgo.js"), LAUNCHER, { mode: 0o755 });
}

/** Writes the whole npm package to `out`, as it is installed. */
export function buildPackage(out: string, deno = process.execPath): void {
  buildDist(join(out, "dist"), deno);
  for (const file of ["README.md", "LICENSE"]) cpSync(file, join(out, file));
  // It is built already, and has no source: its manifest needs no script and no source condition.
  const drop = (key: string, value: unknown) => ["scripts", "zipgo-source"].includes(key) ? undefined : value;
  const manifest = JSON.parse(readFileSync("package.json", "utf8"), drop);
  writeFileSync(join(out, "package.json"), JSON.stringify(manifest, null, 2) + "\n");
}

if (import.meta.main) buildDist("dist", process.execPath);
