// `deno task check [name...]`: everything that can be found wrong without running a test.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { relative } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { binaries } from "../tests/support/runtimes.ts";
import { brokenLinks } from "./checks/broken_links.ts";
import { layers } from "./checks/layers.ts";
import { manifests } from "./checks/manifests.ts";
import { staleKernels } from "./checks/stale_kernels.ts";
import { webOnly } from "./checks/web_only.ts";
import { sourceFiles } from "./source_files.ts";

/** Runs Deno. Its output is the problem if it fails, and goes to `inspect` if not. */
function deno(args: string[], inspect = (_output: string): string[] => []): string[] {
  const env = { ...process.env, NO_COLOR: "1" };
  const { status, stdout, stderr, error } = spawnSync(binaries.deno, args, {
    encoding: "utf8",
    env,
    maxBuffer: 2 ** 28,
  });
  const output = `${error ?? ""}${stdout}${stderr}`;
  return status === 0 ? inspect(output) : [output.replace(/^Check .*\n/gm, "")];
}

/** `deno publish` must list the source, the manifest, the README and the licence, and nothing else. */
function checkPublishedFiles(output: string): string[] {
  const listed = [...output.matchAll(/^\s+(file:\S+) \(/gm)].map(([, url]) =>
    relative(".", fileURLToPath(url))
  );
  const expected = [...sourceFiles(), "deno.json", "README.md", "LICENSE"];
  return [
    ...listed.filter((file) => !expected.includes(file)).map((file) => `${file} would be published`),
    ...expected.filter((file) => !listed.includes(file)).map((file) => `${file} would not be published`),
    ...(/^warning/im.test(output) ? [output] : []),
  ];
}

const entryPoints = Object.values<string>(JSON.parse(readFileSync("deno.json", "utf8")).exports);

const CHECKS: Record<string, () => string[] | Promise<string[]>> = {
  "fmt": () => deno(["fmt", "--check"]),
  "lint": () => deno(["lint"]),
  "types": () => deno(["check", ...sourceFiles()]),
  "doc": () => deno(["doc", "--lint", ...entryPoints]),
  "publish": () => deno(["publish", "--dry-run", "--allow-dirty"], checkPublishedFiles),
  "web-only": async () => (await Promise.all(["mod.ts", "sync.ts", "browser.ts"].map(webOnly))).flat(),
  "wasm": () => staleKernels(),
  "layers": () => layers(),
  "links": () => brokenLinks(),
  "manifests": () => manifests(),
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS);
for (const name of names) {
  const problems = Object.hasOwn(CHECKS, name)
    ? await CHECKS[name]()
    : [`Cannot check "${name}": the checks are ${Object.keys(CHECKS).join(", ")}`];
  console.log([`${problems.length ? "FAIL" : "ok  "} ${name}`, ...problems].join("\n"));
  if (problems.length) process.exitCode = 1;
}
