// Installs the package as a user would, into an empty folder on Node 20, and uses it from there.
import assert from "node:assert/strict";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, posix } from "node:path";
import process from "node:process";
import { after, before, describe, it } from "node:test";
import { binaries, loadTool } from "../support/runtimes.ts";
import { needs, run } from "../support/tools.ts";
import { sourceFiles } from "../../tools/source_files.ts";

const { name, exports } = JSON.parse(readFileSync("deno.json", "utf8"));
const subpaths = Object.keys(exports).map((subpath) => posix.join(name, subpath));
const TSC = join(process.cwd(), "tools/node_modules/typescript/bin/tsc");
const NPM = ["npm"], NPM_10 = ["npx", "-y", "npm@10.9.11"];

const IMPORT_ALL = subpaths.map((subpath, i) => `import * as subpath${i} from "${subpath}";`).join("\n");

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
  console.log(JSON.stringify([${subpaths.map((_, i) => `Object.keys(subpath${i}).sort()`)}]));`;

const TYPED_PROGRAM = `${IMPORT_ALL}
  import { open, read, write, ZipWriter } from "@zipgo/zip";

  const bytes: ReadableStream<Uint8Array> = write([{ name: "a.txt", data: "a" }, new File([], "b")]);
  const response = new Response(read(bytes).pipeThrough(new ZipWriter()));
  for await (const entry of read(response)) console.log(entry.name.length, await entry.text());
  const size: number = (await open(new Blob([]))).entries[0].size;
  write([
    { name: "a", stream: () => fetch("/a"), lastModified: "2024-01-01", level: 0 },
    { name: "b", data: fetch("/b") },
    { name: "c", data: async () => new DataView(new ArrayBuffer(1)) },
    { name: "d", data: bytes.pipeThrough(new TextDecoderStream() as TransformStream<Uint8Array, string>) },
    { name: "e", data: new Request("/e") },
  ], { duplicates: "rename", failures: "skip", onWarning: ({ code }) => code.length });
  // These fail to fail if the types have decayed to \`any\`.
  // @ts-expect-error
  const wrong: string = (await open(new Blob([]))).entries[0].size;
  // @ts-expect-error
  write([], { level: "high" });
  ${subpaths.map((_, i) => `// @ts-expect-error\nsubpath${i}.missing;`).join("\n")}`;

/** Runs a command in `cwd` with Node 20 first on PATH, and returns what it printed. */
function inFolder(cwd, [command, ...args]) {
  const env = { PATH: dirname(binaries.node20) + delimiter + process.env.PATH, DO_NOT_TRACK: "1" };
  return String(run(command, args, { cwd, env, timeout: 240_000 }));
}

/** A repository of the files as they are now, committed or not. Returns its URL. */
function snapshot(folder) {
  const files = inFolder(".", ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]).split(
    "\0",
  );
  for (const file of files.filter(existsSync)) cpSync(file, join(folder, file));
  const git = [
    "git",
    "-c",
    "user.name=Test",
    "-c",
    "user.email=test@example.com",
    "-c",
    "commit.gpgsign=false",
  ];
  for (const step of [["init"], ["add", "."], ["commit", "-m", "Snapshot"]]) {
    inFolder(folder, [...git, ...step]);
  }
  return `git+file://${folder}`;
}

const tarball = (folder) => inFolder(".", [binaries.deno, "task", "--quiet", "pack", folder]).trim();

for (
  const [title, make, npm] of [
    ["the npm tarball", tarball, NPM],
    ["a git URL", snapshot, NPM],
    ["a git URL, under npm 10", snapshot, NPM_10],
  ]
) {
  describe(`the package, installed from ${title}`, needs("git", "npm", "unzip"), () => {
    let root, app, exported;
    before(async () => {
      root = mkdtempSync(join(tmpdir(), "zipgo-package-"));
      app = join(root, "app");
      mkdirSync(app);
      writeFileSync(join(app, "package.json"), '{ "type": "module" }');
      inFolder(app, [...npm, "install", "--no-audit", "--no-fund", make(join(root, "origin"))]);
      writeFileSync(join(app, "main.js"), PROGRAM);
      writeFileSync(join(app, "typed.ts"), TYPED_PROGRAM);
      const modules = await Promise.all(Object.values(exports).map((file) => import(`../../${file}`)));
      exported = modules.map((module) => Object.keys(module).sort());
    });
    after(() => rmSync(root, { recursive: true, force: true }));

    it("holds every module as JavaScript, and no test, tool or source", () => {
      const files = readdirSync(join(app, "node_modules", name), { recursive: true, withFileTypes: true })
        .filter((item) => item.isFile() && !item.name.endsWith(".d.ts"))
        .map((item) => posix.relative(join(app, "node_modules", name), join(item.parentPath, item.name)));
      const modules = sourceFiles().map((file) => `dist/${file.replace(/ts$/, "js")}`);
      assert.deepEqual(
        files.sort(),
        [...modules, "dist/zipgo.js", "LICENSE", "README.md", "package.json"].sort(),
      );
    });

    it("brings only its own dependencies", () => {
      const { packages } = JSON.parse(readFileSync(join(app, "package-lock.json"), "utf8"));
      const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
      const expected = [name, ...Object.keys(dependencies)].map((name) => `node_modules/${name}`);
      assert.deepEqual(Object.keys(packages).filter(Boolean).sort(), expected.sort());
    });

    for (
      const [runtime, ...args] of [["node20"], ["node24"], ["bun", "--no-install"], ["deno", "run", "-A"]]
    ) {
      it(`imports every subpath, and writes and reads archives, on ${runtime}`, () => {
        assert.deepEqual(JSON.parse(inFolder(app, [binaries[runtime], ...args, "main.js"])), exported);
        for (const file of ["plain.zip", "pool.zip"]) inFolder(app, ["unzip", "-t", file]);
      });
    }

    for (const module of ["nodenext", "preserve"]) {
      it(`has types that tsc resolves, with "module": "${module}"`, () => {
        const options = ["--strict", "--noEmit", "--target", "es2022", "--module", module];
        assert.equal(inFolder(app, [binaries.node20, TSC, ...options, "typed.ts"]), "");
      });
    }

    it("type-checks the Worker example as a new wrangler project would", () => {
      cpSync("examples/worker", join(app, "worker"), { recursive: true });
      const types = [join(process.cwd(), "tools/node_modules/@cloudflare/workers-types")];
      const modules = { module: "es2022", moduleResolution: "bundler", isolatedModules: true };
      const compilerOptions = {
        ...modules,
        types,
        lib: ["es2024"],
        strict: true,
        skipLibCheck: true,
        noEmit: true,
      };
      writeFileSync(join(app, "worker/tsconfig.json"), JSON.stringify({ compilerOptions }));
      assert.equal(inFolder(app, [binaries.node20, TSC, "--project", "worker"]), "");
    });

    it("leaves the reader out of a bundle that only writes", async () => {
      const { metafile } = await loadTool("esbuild").build({
        stdin: { contents: `export { write } from "${name}";`, resolveDir: app },
        bundle: true,
        format: "esm",
        metafile: true,
        write: false,
      });
      const kept = Object.keys(Object.values(metafile.outputs)[0].inputs).join("\n");
      assert.match(kept, /writing/);
      assert.doesNotMatch(kept, /reading|mrmime/);
    });

    it("has a zipgo command", () => {
      const zipgo = join(app, "node_modules/.bin/zipgo");
      const command = (...args) => inFolder(app, ["env", zipgo, ...args]);
      command("create", "cli.zip", "main.js");
      assert.equal(command("cat", "cli.zip", "main.js"), PROGRAM);
      assert.throws(() => command("list", "main.js"), /zipgo list main\.js failed: .*ZIP/);
    });
  });
}
