// The declarations compile without `skipLibCheck`, whichever declarations of the web the user has.
import assert from "node:assert/strict";
import { cpSync, mkdtempSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, it } from "node:test";
import { blocksWith } from "../../support/recipes.ts";
import { binaries } from "../../support/runtimes.ts";
import { needs } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";
import { fromJsr, fromTarball, inFolder, newFolder } from "./apps.ts";
import { IMPORT_ALL, subpaths } from "./manifest.ts";

const TSC = resolve("tools/node_modules/typescript/bin/tsc");
/** The last version that resolves modules as Node 10 did. */
const TSC_5 = resolve("tools/recipes/node_modules/typescript5/bin/tsc");
const NODE_TYPES = resolve("tools/node_modules/@types/node");
const WORKERS_TYPES = resolve("tools/node_modules/@cloudflare/workers-types");

/** The settings of a new wrangler project. */
const AS_WRANGLER = {
  module: "es2022",
  moduleResolution: "bundler",
  isolatedModules: true,
  lib: ["es2024"],
  types: [WORKERS_TYPES],
};

const PROGRAM = `${IMPORT_ALL}
  import { ZipError } from "@zipgo/zip";
  import { main } from "@zipgo/zip/cli";
  import { extract, fileSink, fileSource, walk } from "@zipgo/zip/fs";
  import { deflatePool } from "@zipgo/zip/parallel";
  import { open, read } from "@zipgo/zip/reader";
  import { entryResponse, zipResponse } from "@zipgo/zip/serve";
  import { s3Sink } from "@zipgo/zip/sinks";
  import { httpSource } from "@zipgo/zip/sources";
  import { editSync, openSync, writeSync } from "@zipgo/zip/sync";
  import { edit } from "@zipgo/zip/edit";
  import { plan, write, ZipWriter } from "@zipgo/zip/writer";

  const pool = deflatePool({ size: 2 });
  const bytes: ReadableStream<Uint8Array> = write([{ name: "a.txt", data: "a" }, new File([], "b")], { pool });
  const response = new Response(read(bytes).pipeThrough(new ZipWriter()));
  for await (const entry of read(response)) console.log(entry.name.length, await entry.text());
  for await (const chunk of write([])) chunk.byteLength satisfies number;
  declare const text: ReadableStream<string>;
  write([
    { name: "a", stream: () => fetch("/a"), lastModified: "2024-01-01", level: 0 },
    { name: "b", data: fetch("/b") },
    { name: "c", data: async () => new DataView(new ArrayBuffer(1)) },
    { name: "d", data: text },
    { name: "e", data: new Request("/e") },
    { name: "f", data: fileSource("f") },
    { name: "g", data: ["a row"] },
  ], { duplicates: "rename", failures: "skip", onWarning: ({ code }) => code.length });

  const archive = await open(httpSource("/a.zip", { fetch, headers: { a: "b" } }));
  httpSource("/a.zip", { headers: new Headers() });
  httpSource("/a.zip", { headers: [["a", "b"]] });
  for (const entry of archive) (await entryResponse(entry, { request: new Request("/") })) satisfies Response;
  zipResponse(await plan([{ name: "a", data: new Blob([]) }]), { filename: "a.zip" }) satisfies Response;
  await bytes.pipeTo(s3Sink("/a.zip", { fetch }));
  await write(walk("a")).pipeTo(fileSink("a.zip"));
  await extract(fileSource("a.zip"), "a");
  await Promise.all([archive.close(), pool.close()]);
  (await main(["test", "a.zip"])) satisfies number;
  new ZipError("source", "a", { cause: 1 }).cause satisfies unknown;

  const held = openSync(await edit(archive, { remove: ["a"] }).bytes());
  editSync(held, { put: held, remove: (entry) => !entry.text() }) satisfies Uint8Array<ArrayBuffer>;
  (await write(openSync(writeSync(held))).blob()) satisfies Blob;

  // These fail to fail if the types have decayed to \`any\`.
  // @ts-expect-error
  archive.entries[0].size satisfies string;
  // @ts-expect-error
  archive[Symbol.toStringTag];
  // @ts-expect-error
  write([], { level: "high" });
  // @ts-expect-error
  httpSource("/a.zip", { headers: 1 });
  ${subpaths.map((_, i) => `// @ts-expect-error\nsubpath${i}.missing;`).join("\n")}`;

const DISPOSING_PROGRAM = `${PROGRAM}
  await using closedArchive = await open(new Blob([]));
  using closedPool = deflatePool();
  await using awaitedPool = deflatePool();
  archive satisfies AsyncDisposable;
  pool satisfies Disposable & AsyncDisposable;
  await archive[Symbol.asyncDispose]();
  // @ts-expect-error
  archive satisfies Disposable;`;

/** Compiles a project in `app`, which is a text or a folder to copy, and asserts that tsc finds no fault. */
function assertCompiles(app, { text, folder }, options, tsc = TSC) {
  const project = mkdtempSync(join(app, "project-"));
  if (folder) cpSync(folder, project, { recursive: true });
  else writeFileSync(join(project, "main.ts"), text);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    target: "es2022",
    module: "nodenext",
    types: [],
    ...options,
  };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  assert.equal(inFolder(project, [binaries.node20, tsc]), "");
}

describe("the declarations of JSR's npm package", needs("npm"), () => {
  for (
    const [title, text, options] of [
      ["lib dom", PROGRAM, { lib: ["es2022", "dom"], module: "preserve" }],
      ["lib dom, with `using`", DISPOSING_PROGRAM, { lib: ["es2022", "dom", "esnext.disposable"] }],
      ["ES2020", PROGRAM, { target: "es2020", lib: ["es2020", "dom"] }],
      ["@types/node alone", DISPOSING_PROGRAM, { lib: ["es2022"], types: [NODE_TYPES] }],
      ["@cloudflare/workers-types alone", PROGRAM, { lib: ["es2022"], types: [WORKERS_TYPES] }],
    ]
  ) {
    it(`compile under ${title}`, () => assertCompiles(fromJsr(), { text }, options));
  }

  it("accept a program that follows the manual", () => {
    const options = { lib: ["esnext", "dom"], allowImportingTsExtensions: true };
    assertCompiles(fromJsr(), { folder: "tests/system/released/program" }, options);
  });

  it("accept the Worker example", () =>
    assertCompiles(fromJsr(), { folder: "examples/worker" }, AS_WRANGLER));

  it("accept every Worker recipe of the manual", () => {
    const recipes = blocksWith(/BUCKET|R2Bucket|ExportedHandler|r2(Sink|Source)\(/);
    assert.ok(recipes.length >= 5, `${recipes.length} recipes`);
    const folder = plant(newFolder(), Object.fromEntries(recipes.map((text, i) => [`${i}.ts`, text])));
    assertCompiles(fromJsr(), { folder }, AS_WRANGLER);
  });
});

describe("the declarations of the npm tarball", needs("npm"), () => {
  for (const module of ["nodenext", "preserve"]) {
    it(`are found with "module": "${module}"`, () =>
      assertCompiles(fromTarball(), { text: PROGRAM }, { module }));
  }

  it('are found by TypeScript 5 with "module": "commonjs"', () => {
    const text = `${IMPORT_ALL}
      import { openSync, writeSync } from "@zipgo/zip/sync";
      openSync(writeSync([])).entries[0].size satisfies number;`;
    assertCompiles(fromTarball(), { text }, { module: "commonjs" }, TSC_5);
  });
});
