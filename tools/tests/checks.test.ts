// Each static check is shown code that it must refuse, and code like it that it must accept.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { describe, it } from "node:test";
import { inTemp } from "../../tests/support/tools.ts";
import { MODULE_FILE } from "../build_wasm.ts";
import { brokenLinks } from "../checks/broken_links.ts";
import { layers } from "../checks/layers.ts";
import { manifests } from "../checks/manifests.ts";
import { staleKernels } from "../checks/stale_kernels.ts";
import { webOnly } from "../checks/web_only.ts";

function inProject(files, check) {
  return inTemp(async (root) => {
    for (const [file, content] of Object.entries(files)) {
      mkdirSync(dirname(join(root, file)), { recursive: true });
      writeFileSync(
        join(root, file),
        typeof content === "string" ? content : JSON.stringify(content, null, 2),
      );
    }
    return (await check(root)).join("\n");
  });
}

describe("the web-only check", () => {
  const lazily = (code, files = {}) =>
    inProject(
      { "mod.ts": 'export const load = () => import("./lazy.ts");', "lazy.ts": code, ...files },
      (root) => webOnly(join(root, "mod.ts")),
    );

  it("accepts web APIs, and banned words that are not globals", async () => {
    const code = 'export const f = (process: Blob) => [process.stream(), { Buffer: "Deno" }, crypto.subtle];';
    assert.equal(await lazily(code), "");
  });

  for (
    const [code, expected] of [
      ['export { inflateSync } from "node:zlib";', /lazy\.ts.*node:zlib/],
      ['export const f = () => import("fs");', /lazy\.ts.*"fs"/],
      ["export const f = (name: string) => import(name);", /lazy\.ts: imports what cannot be bundled/],
      ["export const f = () => Deno.cwd();", /lazy\.ts: uses Deno/],
      ["export const f = () => (globalThis as any).Bun;", /lazy\.ts: uses Bun/],
      ["declare const process: object; export const f = () => process;", /lazy\.ts: uses process/],
      ["export const f = () => WebAssembly.compile(new Uint8Array());", /lazy\.ts: uses WebAssembly/],
      ['export const f = () => eval("1");', /lazy\.ts: uses eval/],
      ['export const f = () => new Function("");', /lazy\.ts: uses Function/],
      ["export const f = () => new HTMLRewriter();", /lazy\.ts.*HTMLRewriter/],
      ["export const f = () => Promise.withResolvers();", /lazy\.ts.*withResolvers/],
    ]
  ) it(`refuses ${code}`, async () => assert.match(await lazily(code), expected));

  it("looks inside npm packages", async () => {
    const files = { "node_modules/dep/index.js": "export const f = () => Buffer.alloc(1);" };
    assert.match(await lazily('export { f } from "dep";', files), /dep\/index\.js: uses Buffer/);
  });
});

describe("the layer check", () => {
  const value = (to) => `export { x } from "${to}";`;
  const type = (to) => `import type { X } from "${to}";`;
  const lazy = (to) => `export const load = () => import("${to}");`;
  const inlineType = (to) => `export type Y = import("${to}").X;`;
  const typeExport = (to) => `export type { X } from "${to}";`;
  const IMPORT_KINDS = [value, type, lazy, inlineType, typeExport];

  /** From the top, as in the check. */
  const LAYERS = [
    ["cli"],
    ["fs", "browser", "parallel"],
    ["serving", "editing"],
    ["reading", "writing"],
    ["sources", "sinks"],
    ["codecs"],
    ["crypto", "streams"],
    ["format"],
  ];
  const READING_LAYERS = [["reading/random", "reading/forward"]];
  const folders = [...LAYERS.flat(), ...READING_LAYERS.flat(), "tests"];
  const LEAF = "export const x = 1; export type X = 1;";
  const leaves = Object.fromEntries(
    [...folders.map((folder) => `${folder}/a.ts`), "sources/source.ts", "sources/mod.ts", "mod.ts", "root.ts"]
      .map((file) => [file, LEAF]),
  );
  const manifest = { name: "@a/zip", exports: { ".": "./mod.ts", "./sources": "./sources/mod.ts" } };
  const problemsWith = (files) => inProject({ "deno.json": manifest, ...leaves, ...files }, layers);

  it("accepts imports that point down, and those of root files", async () => {
    const files = {
      "reader.ts": value("./sources/a.ts") + type("./sources/mod.ts") + lazy("./mod.ts"),
      "reading/b.ts": value("../codecs/a.ts") + type("../sources/source.ts") + lazy("../sources/a.ts"),
      "writing/b.ts": value("./a.ts") + type("../sources/source.ts"),
      "writing/layout.ts": value("../codecs/a.ts") + type("../streams/a.ts") + "// Nothing to await.",
      "fs/b.ts": value("node:fs"),
    };
    assert.equal(await problemsWith(files), "");
  });

  it("accepts imports in both directions between a folder and its subfolders", async () => {
    const files = {
      "reading/b.ts": READING_LAYERS.flat().map((folder) => lazy(`../${folder}/a.ts`)).join("\n"),
      "reading/random/b.ts": value("../a.ts"),
      "codecs/b.ts": value("./zstd/mod.ts"),
      "codecs/zstd/mod.ts": value("../a.ts"),
    };
    assert.equal(await problemsWith(files), "");
  });

  for (
    const [title, table, apart] of [
      ["the library's folders", LAYERS, ["reading", "writing"]],
      ["reading/'s folders", READING_LAYERS, ["reading/random", "reading/forward"]],
    ]
  ) {
    it(`refuses, among ${title}, only imports that point up or join those that stay apart`, async () => {
      const depthOf = (folder) => table.findIndex((line) => line.includes(folder));
      const files = {};
      const expected = [];
      for (const from of table.flat()) {
        files[`${from}/b.ts`] = table.flat().map((to) => type(`./${relative(from, to)}/a.ts`)).join("\n");
        for (const to of table.flat().filter((to) => to !== from)) {
          const problem = `${from}/b.ts imports ${to}/a.ts`;
          if (depthOf(to) < depthOf(from)) expected.push(`${problem}, which is in a higher layer`);
          if (apart.includes(from) && apart.includes(to)) {
            expected.push(`${problem}, but ${from}/ and ${to}/ stay apart`);
          }
        }
      }
      assert.deepEqual((await problemsWith(files)).split("\n").sort(), expected.sort());
    });
  }

  for (
    const [file, code, expected] of [
      ...IMPORT_KINDS.map((kind) => ["format/b.ts", kind("../codecs/a.ts"), /higher layer/]),
      ["format/records/b.ts", value("../../codecs/a.ts"), /higher layer/],
      ["codecs/b.ts", 'await import("../mod.ts");', /higher layer/],
      ["codecs/b.ts", type("../sources/source.ts"), /higher layer/],
      ["sources/b.ts", type("../reading/a.ts"), /higher layer/],
      ["sources/mod.ts", value("../reading/a.ts"), /higher layer/],
      ["reading/b.ts", type("../writing/a.ts"), /stay apart/],
      ["writing/b.ts", value("../reading/a.ts"), /stay apart/],
      ["writing/b.ts", lazy("../reading/random/a.ts"), /stay apart/],
      ["cli/b.ts", type("../root.ts"), /imports root\.ts, which is an entry point/],
      ["cli/b.ts", value("../sources/mod.ts"), /imports sources\/mod\.ts, which is an entry point/],
      ["sources/b.ts", type("./mod.ts"), /entry point/],
      ["cli/b.ts", value("@a/zip"), /own name/],
      ["cli/b.ts", type("@a/zip/sources"), /own name/],
      ["fs.ts", value("./tests/a.ts"), /not part of the library/],
      ["writing/layout.ts", "export async function f() {}", /layout\.ts waits/],
      ["format/b.ts", "export const f = () => new Promise(f);", /b\.ts waits/],
      ["writing/layout.ts", value("../streams/a.ts"), /of the core, but runs streams\/a\.ts/],
      ["writing/layout.ts", lazy("./a.ts"), /of the core, but runs writing\/a\.ts/],
      ["utils/deep/b.ts", LEAF, /^utils\/ has no layer/],
    ]
  ) {
    it(`refuses ${file}: ${code}`, async () => {
      assert.match(await problemsWith({ [file]: code }), expected);
    });
  }

  for (const kind of IMPORT_KINDS) {
    it(`prints a cycle once, when it is closed by ${kind("./b.ts")}`, async () => {
      const files = { "fs/b.ts": value("./c.ts"), "fs/c.ts": value("./d.ts"), "fs/d.ts": kind("./b.ts") };
      assert.equal(await problemsWith(files), "Import cycle: fs/b.ts -> fs/c.ts -> fs/d.ts -> fs/b.ts");
    });
  }

  it("prints each of several cycles, of root files and of one file too", async () => {
    const files = { "b.ts": value("./c.ts"), "c.ts": value("./b.ts"), "fs/b.ts": type("./b.ts") };
    const expected = ["Import cycle: b.ts -> c.ts -> b.ts", "Import cycle: fs/b.ts -> fs/b.ts"];
    assert.equal(await problemsWith(files), expected.join("\n"));
  });

  it("does not take two ways to one file for a cycle", async () => {
    const files = { "fs/b.ts": value("./a.ts") + type("./c.ts"), "fs/c.ts": value("./a.ts") };
    assert.equal(await problemsWith(files), "");
  });
});

describe("the manifest check", () => {
  const shared = { name: "a", version: "1.0.0", license: "MIT" };
  const npm = {
    ...shared,
    exports: { ".": JSON.parse(readFileSync("package.json", "utf8")).exports["."] },
    typesVersions: { "*": {} },
    dependencies: { used: "^1" },
  };
  const project = {
    "deno.json": {
      ...shared,
      exports: { ".": "./mod.ts" },
      imports: { used: "npm:used@^1", test: "npm:test@^1" },
    },
    "package.json": npm,
    "mod.ts": 'export * from "used/part.js";',
    "cli/version.ts": 'export const VERSION = "1.0.0";\n',
    "deno.lock": {},
    "tools/package-lock.json": {},
  };

  it("accepts manifests that agree", async () => assert.equal(await inProject(project, manifests), ""));

  for (
    const [key, value] of Object.entries({
      name: "b",
      version: "1.0.1",
      exports: {},
      dependencies: { used: "^2" },
    })
  ) {
    it(`refuses another "${key}"`, async () => {
      const files = { ...project, "package.json": { ...npm, [key]: value } };
      assert.match(await inProject(files, manifests), new RegExp(`"${key}" must be`));
    });
  }

  it("refuses a command that would print another version", async () => {
    const files = { ...project, "cli/version.ts": 'export const VERSION = "1.0.1";\n' };
    assert.match(await inProject(files, manifests), /cli\/version\.ts: .*VERSION = "1\.0\.0"/);
  });

  it("refuses a lock file that names a host", async () => {
    const files = { ...project, "deno.lock": { tarball: "https://registry.example/a.tgz" } };
    assert.match(await inProject(files, manifests), /deno\.lock: names/);
  });
});

describe("the check of the kernels", () => {
  it("refuses a module that is older than its source", async () => {
    const problems = await inProject({}, (root) => {
      cpSync("codecs", join(root, "codecs"), { recursive: true });
      const file = join(root, "codecs/wasm/assembly/deflate/match_finder.ts");
      writeFileSync(file, readFileSync(file, "utf8").replace("MAX_MATCH = 258", "MAX_MATCH = 257"));
      return staleKernels(root);
    });
    assert.equal(problems, `${MODULE_FILE} is stale: run \`deno task wasm\``);
  });
});

describe("the links check", () => {
  const linking = (link) =>
    inProject(
      { "README.md": `# Top\n\n[a](${link})`, "docs/a.md": "# A\n\n## The `node:http` way" },
      brokenLinks,
    );

  it("accepts links to files, to headings and to the web", async () => {
    for (const link of ["docs/a.md", "docs/a.md#the-nodehttp-way", "#top", "https://example.com/#b"]) {
      assert.equal(await linking(link), "");
    }
  });

  it("refuses a missing file, and a missing heading", async () => {
    for (const link of ["docs/b.md", "docs/a.md#top", "#a"]) {
      assert.equal(await linking(link), `README.md links to ${link}, which is not there`);
    }
  });
});
