// Each static check is shown code that it must refuse, and code like it that it must accept.
import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, it } from "node:test";
import { inTemp } from "../../tests/support/tools.ts";
import { layers } from "../checks/layers.ts";
import { manifests } from "../checks/manifests.ts";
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
  const value = (to) => `export { x } from "${to}";`, type = (to) => `import type { X } from "${to}";`;
  const folders = ["sources", "reading", "writing", "codecs", "format", "tests"];
  const leaves = Object.fromEntries(
    [...folders.map((folder) => `${folder}/a.ts`), "sources/source.ts", "mod.ts"]
      .map((file) => [file, "export const x = 1; export type X = 1;"]),
  );

  it("accepts imports that point down, and the Source type", async () => {
    const files = {
      "reader.ts": value("./sources/a.ts"),
      "reading/b.ts": value("../codecs/a.ts") + type("../sources/source.ts"),
      "writing/b.ts": value("./a.ts") + type("../sources/source.ts"),
    };
    assert.equal(await inProject({ ...leaves, ...files }, layers), "");
  });

  for (
    const [file, code, expected] of [
      ["format/b.ts", value("../codecs/a.ts"), /higher layer/],
      ["format/b.ts", type("../codecs/a.ts"), /higher layer/],
      ["codecs/b.ts", 'await import("../mod.ts");', /higher layer/],
      ["reading/b.ts", value("../sources/source.ts"), /higher layer/],
      ["reading/b.ts", type("../writing/a.ts"), /stay apart/],
      ["writing/b.ts", value("../reading/a.ts"), /stay apart/],
      ["fs.ts", value("./tests/a.ts"), /not part of the library/],
    ]
  ) {
    it(`refuses ${file}: ${code}`, async () => {
      assert.match(await inProject({ ...leaves, [file]: code }, layers), expected);
    });
  }
});

describe("the manifest check", () => {
  const shared = { name: "a", version: "1.0.0", license: "MIT" };
  const npm = {
    ...shared,
    exports: { ".": { "zipgo-source": "./mod.ts", default: "./dist/mod.js" } },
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

  it("refuses a lock file that names a host", async () => {
    const files = { ...project, "deno.lock": { tarball: "https://registry.example/a.tgz" } };
    assert.match(await inProject(files, manifests), /deno\.lock: names/);
  });
});
