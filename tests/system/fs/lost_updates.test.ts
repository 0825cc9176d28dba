import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSink, fileSource } from "../../../fs.ts";
import { edit, open, plan, read, write, ZipWriter } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { inTemp } from "../../support/tools.ts";
import { plant, treeOf } from "../../support/trees.ts";

const putting = (name) => ({ put: [{ name, data: name }] });
const namesIn = async (path) => (await texts(fs.readFileSync(path))).map(([name]) => name).join();
const withArchive = (body) =>
  inTemp(async (root) => {
    plant(root, { "a.zip": await zip([{ name: "old", data: "old" }]), link: { link: "a.zip" } });
    await body(join(root, "a.zip"), root);
  });

const COPIES = {
  "an edit": (source) => edit(source, putting("a")),
  "an edit that changes nothing": (source) => edit(source),
  "an edit of an edit": (source) => edit(edit(source, putting("a")), putting("b")),
  "a copy": (source) => write(read(source)),
  "a copy by ZipWriter": (source) => read(source).pipeThrough(new ZipWriter()),
  "a plan": async (source) => plan((await open(source)).entries).stream(),
  "a copy of the streams": async (source) =>
    write((await open(source)).entries.map((entry) => ({ name: "new", data: () => entry.stream() }))),
};

describe("a file that is saved over itself", () => {
  it("takes one of five edits at once, and fails the others", () =>
    withArchive(async (path, root) => {
      const sources = await Promise.all([..."abcde"].map(() => fileSource(path)));
      const saving = sources.map((source, i) => edit(source, putting(`${i}`)).pipeTo(fileSink(path)));
      const codes = await Promise.all(saving.map((promise) => promise.catch(({ code }) => code)));
      assert.deepEqual(codes.filter(Boolean), Array(4).fill("source-changed"));
      assert.equal(await namesIn(path), `old,${codes.indexOf(undefined)}`);
      assert.deepEqual(fs.readdirSync(root).sort(), ["a.zip", "link"]);
    }));

  for (const [what, makeCopy] of Object.entries(COPIES)) {
    it(`keeps a change that is made after all of ${what} has been read`, () =>
      withArchive(async (path, root) => {
        const overtake = new TransformStream({ flush: () => fs.writeFileSync(path, "theirs") });
        const copy = await makeCopy(fileSource(join(root, "link")));
        await refuses(copy.pipeThrough(overtake).pipeTo(fileSink(path)), "source-changed", /would undo/);
        assert.deepEqual(treeOf(root), { "a.zip": "theirs", link: { link: "a.zip" } });
      }));
  }

  it("is not brought back once it has been deleted", () =>
    withArchive(async (path) => {
      const remove = new TransformStream({ flush: () => fs.rmSync(path) });
      await refuses(edit(fileSource(path)).pipeThrough(remove).pipeTo(fileSink(path)), "source-changed");
      assert.ok(!fs.existsSync(path));
    }));

  it("is not confused with a file that is only overwritten", () =>
    withArchive(async (path, root) => {
      const other = join(root, "b.zip");
      await Promise.all(
        [..."aaa"].map((name) => edit(fileSource(path), putting(name)).pipeTo(fileSink(other))),
      );
      assert.equal(await namesIn(other), "old,a");
    }));

  it("is refused if it is read-only", () =>
    withArchive(async (path, root) => {
      fs.chmodSync(path, 0o444);
      await refuses(edit(fileSource(path), putting("a")).pipeTo(fileSink(path)), "sink", /read-only/);
      assert.deepEqual([await namesIn(path), fs.readdirSync(root).length], ["old", 2]);
    }));
});
