// Each way to install the package gives the same modules, and they run.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { sourceFiles } from "../../../tools/source_files.ts";
import { ALL_VERSIONS, binaries } from "../../support/runtimes.ts";
import { needs } from "../../support/tools.ts";
import {
  bundleIn,
  filesIn,
  fromGit,
  fromGitUnderNpm10,
  fromJsr,
  fromTarball,
  inFolder,
  packed,
} from "./apps.ts";
import { dependencies, exported, IMPORT_ALL, name, subpaths } from "./manifest.ts";

const RUNTIME_ARGS = { node20: [], node24: [], node26: [], bun: ["--no-install"], deno: ["run", "-A"] };
const FILES_OF_THE_ROOT = ["LICENSE", "README.md", "package.json"];

const PROGRAM = `${IMPORT_ALL}
  import assert from "node:assert/strict";
  import { open, write } from "@zipgo/zip";
  import { fileSink, fileSource } from "@zipgo/zip/fs";
  import { deflatePool } from "@zipgo/zip/parallel";

  // Long enough to reach the pool's workers; the password loads the lazy parts and their dependencies.
  const data = Array.from({ length: 500_000 }, (_, i) => "line " + i).join();
  for (const [file, options] of [["plain", {}], ["secret", { password: "pw" }], ["pool", { pool: deflatePool() }]]) {
    await write([{ name: "a.txt", data }], options).pipeTo(fileSink(file + ".zip"));
    const archive = await open(fileSource(file + ".zip"), { password: options.password });
    assert.ok(await archive.get("a.txt").text() === data, file);
    await archive.close();
  }
  console.log(JSON.stringify({ ${
  subpaths.map((subpath, i) => `"${subpath}": Object.keys(subpath${i}).sort()`)
} }));`;

function itRuns(getApp, runtimes) {
  it("brings only its own dependencies", () => {
    const { packages } = JSON.parse(readFileSync(join(getApp(), "package-lock.json"), "utf8"));
    const expected = [name, ...dependencies].map((name) => `node_modules/${name}`);
    assert.deepEqual(Object.keys(packages).filter(Boolean).sort(), expected.sort());
  });

  for (const runtime of runtimes) {
    it(`imports every subpath, and writes and reads archives, on ${runtime}`, () => {
      const app = getApp();
      writeFileSync(join(app, "main.js"), PROGRAM);
      const printed = inFolder(app, [binaries[runtime], ...RUNTIME_ARGS[runtime], "main.js"]);
      assert.deepEqual(JSON.parse(printed), exported);
      for (const file of ["plain.zip", "pool.zip"]) inFolder(app, ["unzip", "-t", file]);
    });
  }
}

describe("a plain deno pack", () => {
  it("has every module as JavaScript, so the exports import them all", () => {
    const modules = sourceFiles().map((file) => file.replace(/ts$/, "js"));
    const files = filesIn(packed()).filter((file) => !file.endsWith(".d.ts"));
    assert.deepEqual(files, [...modules, ...FILES_OF_THE_ROOT].sort());
  });
});

describe("the package, installed as from JSR", needs("npm", "unzip"), () => {
  itRuns(fromJsr, ["node20", "node24", "bun"]);
});

// The git installs are shown to hold the tarball's files, so they need not run them again.
for (
  const [title, getApp, runtimes] of [
    ["the npm tarball", fromTarball, Object.keys(RUNTIME_ARGS)],
    ["a git URL", fromGit, []],
    ...ALL_VERSIONS ? [["a git URL, under npm 10", fromGitUnderNpm10, []]] : [],
  ]
) {
  describe(`the package, installed from ${title}`, needs("git", "npm", "unzip"), () => {
    it("holds the files of a plain deno pack unchanged, their bundled form, a launcher, and no test, tool or source", () => {
      const installed = join(getApp(), "node_modules", name);
      const built = filesIn(packed()).filter((file) => !FILES_OF_THE_ROOT.includes(file));
      const expected = [...built.map((file) => `dist/${file}`), "dist/zipgo.js", ...FILES_OF_THE_ROOT];
      const isBundled = (file) => file.startsWith("dist/bundled/");
      assert.deepEqual(filesIn(installed).filter((file) => !isBundled(file)), expected.sort());
      const bundledIn = (app) => filesIn(join(app, "node_modules", name)).filter(isBundled);
      assert.deepEqual(bundledIn(getApp()), bundledIn(fromTarball()));
      for (const file of built) {
        assert.ok(
          readFileSync(join(installed, "dist", file)).equals(readFileSync(join(packed(), file))),
          file,
        );
      }
    });

    itRuns(getApp, runtimes);

    it("has exports that Node resolves, and a zipgo command", () => {
      const app = getApp();
      writeFileSync(join(app, "imports.js"), IMPORT_ALL);
      inFolder(app, [binaries.node20, "imports.js"]);
      const command = (...args) => inFolder(app, ["env", join(app, "node_modules/.bin/zipgo"), ...args]);
      command("create", "cli.zip", "imports.js");
      assert.equal(command("cat", "cli.zip", "imports.js"), IMPORT_ALL);
      assert.throws(() => command("list", "imports.js"), /zipgo list imports\.js failed: .*ZIP/);
    });
  });
}

describe("the bundled form of the npm tarball", needs("npm"), () => {
  function onNode(program, ...flags) {
    writeFileSync(join(fromTarball(), "bundled_form.js"), program);
    return inFolder(fromTarball(), [binaries.node26, ...flags, "bundled_form.js"]).trim();
  }

  const LIST_LOADED = `
    import { registerHooks } from "node:module";
    registerHooks({ load: (url, context, next) => (console.log(url.split("/dist/")[1]), next(url, context)) });
    const { open, write } = await import("@zipgo/zip");
    await (await open(write([{ name: "a", data: "a".repeat(99) }]))).get("a").text();`;

  it("is two files, for a job that writes and reads", () => {
    assert.deepEqual(onNode(LIST_LOADED).split("\n"), ["bundled/mod.js", "bundled/core.js"]);
  });

  it("gives way to the modules under --conditions=development, and for a bundler", async () => {
    assert.match(onNode(LIST_LOADED, "--conditions=development"), /^codecs\/engine\.js$/m);
    const code = await bundleIn(fromTarball(), `export * from "${name}";`, {
      platform: "node",
      minify: false,
    });
    assert.match(code, /dist\/codecs\/engine\.js/);
  });

  it("has one ZipError for all subpaths, and keeps the names of its classes", () => {
    const program = `
      import * as root from "@zipgo/zip";
      import { ZipError } from "@zipgo/zip/writer";
      import { fileSource } from "@zipgo/zip/fs";
      console.log(await fileSource("missing").catch((error) => error instanceof ZipError), ZipError === root.ZipError);
      console.log(ZipError.name, root.ZipWriter.name, root.ZipReaderStream.name);`;
    assert.deepEqual(onNode(program).split("\n"), ["true true", "ZipError ZipWriter ZipReaderStream"]);
  });

  it("does not flood the terminal with its code when an error is not caught", () => {
    assert.throws(
      () => onNode('import { write } from "@zipgo/zip"; write(1);'),
      ({ message }) => /entries must be/.test(message) && message.length < 3000,
    );
  });

  it("runs as a command when Node 20 is given the file of ./cli", () => {
    const file = onNode('console.log(decodeURIComponent(import.meta.resolve("@zipgo/zip/cli").slice(7)))');
    assert.match(inFolder(fromTarball(), [binaries.node20, file, "--version"]), /^zipgo \d/);
  });
});
