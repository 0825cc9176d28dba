// Folders with the package installed in them, as a user's project on Node 20. Each is made once, on first use.
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, relative } from "node:path";
import process from "node:process";
import { denoPack } from "../../../tools/build.ts";
import { layOutAsJsr } from "../../../tools/jsr_package.ts";
import { binaries, loadTool } from "../../support/runtimes.ts";
import { run } from "../../support/tools.ts";
import { name } from "./manifest.ts";

const root = mkdtempSync(join(tmpdir(), "zipgo-package-"));
process.on("exit", () => rmSync(root, { recursive: true, force: true }));

/** A new folder, which lasts as long as the tests. */
export const newFolder = (prefix = "") => mkdtempSync(join(root, prefix || "folder-"));

/** The paths of the files in a folder, at any depth. */
export function filesIn(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true }).filter((item) => item.isFile())
    .map((item) => relative(folder, join(item.parentPath, item.name))).sort();
}

/** Variables that put a runtime first on PATH. */
export const withOnPath = (runtime) => ({
  PATH: dirname(binaries[runtime]) + delimiter + process.env.PATH,
  DO_NOT_TRACK: "1",
});

/** Runs a command in `cwd` with Node 20 first on PATH, and returns what it printed. */
export function inFolder(cwd, [command, ...args]) {
  return String(run(command, args, { cwd, env: withOnPath("node20"), timeout: 240_000 }));
}

/** A minified bundle of a module in `app`, which gets the package that is installed there. */
export async function bundleIn(app, contents, options = {}) {
  const settings = {
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    logLevel: "silent",
    ...options,
  };
  const { outputFiles } = await loadTool("esbuild").build({
    stdin: { contents, resolveDir: app },
    ...settings,
  });
  return outputFiles[0].text;
}

function once(make) {
  let made;
  return () => {
    made ??= make();
    return made;
  };
}

function install(specifier, npm = ["npm"]) {
  // The pool's worker is found by URL, in which this name must be escaped.
  const app = newFolder("app é-");
  writeFileSync(join(app, "package.json"), '{ "type": "module" }');
  inFolder(app, [...npm, "install", "--no-audit", "--no-fund", specifier]);
  return app;
}

/** The URL of a repository of the files as they are now, committed or not. */
const snapshot = once(() => {
  const folder = join(root, "origin");
  mkdirSync(folder);
  const listed = inFolder(".", ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of listed.split("\0").filter(existsSync)) cpSync(file, join(folder, file));
  const settings = ["user.name=Test", "user.email=test@example.com", "commit.gpgsign=false"];
  const git = ["git", ...settings.flatMap((setting) => ["-c", setting])];
  for (const step of [["init"], ["add", "."], ["commit", "-m", "Snapshot"]]) {
    inFolder(folder, [...git, ...step]);
  }
  return `git+file://${folder}`;
});

/** The content of a plain `deno pack`. */
export const packed = once(() => {
  const folder = newFolder();
  denoPack(folder, binaries.deno);
  return folder;
});

function jsrTarball() {
  const folder = newFolder();
  cpSync(packed(), join(folder, "package"), { recursive: true });
  layOutAsJsr(join(folder, "package"));
  run("tar", ["-czf", "jsr.tgz", "package"], { cwd: folder });
  return join(folder, "jsr.tgz");
}

/** `npx jsr add` installs JSR's package under an alias. */
export const fromJsr = once(() => install(`${name}@file:${jsrTarball()}`));
export const fromTarball = once(() =>
  install(inFolder(".", [binaries.deno, "task", "--quiet", "pack", newFolder()]).trim())
);
export const fromGit = once(() => install(snapshot()));
export const fromGitUnderNpm10 = once(() => install(snapshot(), ["npx", "-y", "npm@10.9.11"]));

/** Writes a file that is just large enough for the command to use its pool, and quick to deflate. */
export const writeLargeFile = (path) => writeFileSync(path, "A line of a log\n".repeat(2 ** 20 + 1));
