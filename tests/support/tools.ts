// Outside tools and temporary folders, for tests that have a disk and processes.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import process from "node:process";

/** The full path of a program on PATH (or in /usr/sbin, where Debian keeps nginx). */
export function which(tool) {
  return [...process.env.PATH.split(delimiter), "/usr/sbin"].map((folder) => join(folder, tool))
    .find((path) => existsSync(path));
}

/** Test options that skip, with a reason, where a tool is missing. In CI the test runs, and fails. */
export function needs(...tools) {
  return skipWithout(tools.filter((tool) => !which(tool)));
}

/** The same, given the names of what is missing. */
export function skipWithout(missing) {
  return missing.length && process.env.CI !== "true" ? { skip: `not installed: ${missing.join(", ")}` } : {};
}

/** Runs a tool, asserts that it succeeds, and returns its standard output as bytes. */
export function run(tool, args, options = {}) {
  const env = { ...process.env, LC_ALL: "C.UTF-8", ...options.env };
  const result = spawnSync(which(tool) ?? tool, args, { maxBuffer: 2 ** 30, ...options, env });
  const said = `${result.error ?? ""}${result.stderr ?? ""}${result.status ? result.stdout : ""}`;
  assert.equal(result.status, 0, `${tool} ${args.join(" ")} failed: ${said.slice(-2000)}`);
  return result.stdout;
}

/** Calls `body` with a new folder, and removes the folder afterwards. */
export async function inTemp(body) {
  const folder = mkdtempSync(join(tmpdir(), "zipgo-"));
  try {
    return await body(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
