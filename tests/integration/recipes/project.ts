// A user's project, into which recipes are pasted.
import assert from "node:assert/strict";
import { mkdtempSync, readdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { start } from "../../support/cli.ts";
import { curl } from "../../support/curl.ts";
import { noise } from "../../support/data.ts";
import { freePorts } from "../../support/ports.ts";
import { recipe } from "../../support/recipes.ts";
import { binaries } from "../../support/runtimes.ts";
import { run } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";
import { until } from "../../support/until.ts";
import { fromTarball } from "../package/apps.ts";

export const RUNTIMES = {
  "Node 20": [binaries.node20],
  "Deno": [binaries.deno, "run", "-A", "--quiet"],
  "Bun": [binaries.bun, "--no-install"],
};

const PHOTOS = { "a.txt": "A", "día 1/b.jpg": noise(3_000_000), "empty/": null };

/** Makes a folder with `files`, and with each of the `recipes` as a file. A recipe's value is its `swaps`. */
export function newProject(recipes, files = {}) {
  const installed = fromTarball();
  const folder = mkdtempSync(join(installed, "project-"));
  // The recipes' other imports are found here, and the package one folder up.
  symlinkSync(resolve("tools/recipes/node_modules"), join(folder, "node_modules"));
  const pasted = Object.entries(recipes).map(([name, swaps]) => [name, recipe(name, swaps)]);
  return plant(folder, { ...Object.fromEntries(pasted), ...files });
}

/** The same, with the folder `photos`, and with Info-ZIP's archive of its content as `given.zip`. */
export function newProjectWithPhotos(recipes, files = {}) {
  const folder = newProject(recipes, files);
  run("zip", ["-qr", "../given.zip", "."], { cwd: plant(join(folder, "photos"), PHOTOS) });
  return folder;
}

export function startScript(runtime, cwd, script, env = {}) {
  return start([...RUNTIMES[runtime], script], { cwd, env: { DO_NOT_TRACK: "1", ...env } });
}

/** Asserts that it succeeds with nothing on standard error, and gives what it printed. */
export async function runScript(...args) {
  const { status, stdout, stderr } = await startScript(...args).done;
  assert.deepEqual({ status, stderr }, { status: 0, stderr: "" });
  return stdout;
}

/** Serves a `fetch` handler in the way that is usual on each runtime. */
export const mainFor = (handler) =>
  `${handler}
  const settings = { fetch, hostname: "127.0.0.1", port: +process.env.PORT };
  if (globalThis.Deno) Deno.serve({ ...settings, onListen() {} }, fetch);
  else if (globalThis.Bun) Bun.serve(settings);
  else (await import("@hono/node-server")).serve(settings);`;

/** Calls `body(url)` while a script runs as a server, which must still be running afterwards. */
export async function withServer(runtime, cwd, script, body, env = {}) {
  const [port] = await freePorts(1);
  const url = `http://127.0.0.1:${port}`;
  const { child, done } = startScript(runtime, cwd, script, { PORT: port, ...env });
  try {
    const isUp = ({ status }) => status > 0 || child.exitCode !== null;
    await until(() => curl(url, "--head"), isUp);
    await body(url);
  } finally {
    child.kill("SIGKILL");
  }
  const { signal, stderr } = await done;
  assert.equal(signal, "SIGKILL", stderr);
}

export function assertIsPhotos(project, folder) {
  run("diff", ["-r", "photos", folder], { cwd: project });
}

export function assertHoldsPhotos(project, archive) {
  const folder = mkdtempSync(join(project, "unzipped-"));
  run("unzip", ["-q", archive, "-d", folder], { cwd: project });
  assertIsPhotos(project, folder);
}

export const namesIn = (...path) => readdirSync(join(...path)).sort();
