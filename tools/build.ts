// Builds dist/, the JavaScript and declarations of the npm package, with `deno pack`.
// npm runs this as `prepare` in a git install, so it needs Deno and `tar` and nothing from tools/package.json.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { sourceFiles } from "./source_files.ts";

/** The `zipgo` bin. cli.ts starts itself under `import.meta.main`, which Node 20 lacks. */
const LAUNCHER = `#!/usr/bin/env node
import process from "node:process";
import { main } from "./cli.js";

process.exitCode = await main(process.argv.slice(2));
`;

/**
 * `deno pack` transpiles only what the exports import, and a worker's module is named by URL instead.
 * So it is given a copy of the source with one more export, which imports every module.
 */
function stageSource(folder: string): void {
  const files = sourceFiles();
  for (const file of [...files, "deno.lock"]) cpSync(file, join(folder, file));
  const imports = files.map((file) => `import("./${file}");`).join("\n");
  writeFileSync(join(folder, "_all.ts"), `export function all(): void {\n${imports}\n}\n`);
  const config = JSON.parse(readFileSync("deno.json", "utf8"));
  config.exports["./_all"] = "./_all.ts";
  writeFileSync(join(folder, "deno.json"), JSON.stringify(config));
}

/** `tsc` knows `AsyncDisposable` only under `esnext`, so a declaration that needs it asks for it. */
function referToDisposable(out: string): void {
  for (const file of readdirSync(out, { recursive: true, encoding: "utf8" })) {
    const text = file.endsWith(".d.ts") ? readFileSync(join(out, file), "utf8") : "";
    if (!/Disposable|Symbol\.(asyncD|d)ispose/.test(text)) continue;
    writeFileSync(join(out, file), `/// <reference lib="esnext.disposable" />\n${text}`);
  }
}

/** Writes the built modules to `out`, in place of what was there. */
export function buildDist(out: string): void {
  const folder = mkdtempSync(join(tmpdir(), "zipgo-build-"));
  try {
    stageSource(folder);
    const pack = ["pack", "--quiet", "--allow-dirty", "--no-source-maps", "--output=packed.tgz"];
    execFileSync(process.execPath, pack, { cwd: folder, stdio: ["ignore", "ignore", "inherit"] });
    execFileSync("tar", ["-xzf", "packed.tgz"], { cwd: folder });
    rmSync(out, { recursive: true, force: true });
    cpSync(join(folder, "package"), out, {
      recursive: true,
      filter: (path) => !/[\\/](_all\.js|_all\.d\.ts|package\.json|deno\.lock)$/.test(path),
    });
    referToDisposable(out);
    writeFileSync(join(out, "zipgo.js"), LAUNCHER, { mode: 0o755 });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

if (import.meta.main) buildDist("dist");
