// @ts-nocheck: tests carry no type annotations.
// No disk can hold a file `a` beside `a/b`, so no writer makes such an archive.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import fc from "fast-check";
import { edit, open, plan, read } from "../../../mod.ts";
import { edited, refuses, zip } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { chunked, collect } from "../../support/data.ts";

const entriesOf = (names) => names.map((name) => ({ name, data: name.endsWith("/") ? "" : name }));
const namesOf = async (bytes) => (await open(await bytes)).entries.map(({ name }) => name);

const WRITERS = {
  write: (names, options) => zip(entriesOf(names), options),
  plan: async (names, options) => await collect(plan(entriesOf(names), options).stream()),
  put: ([first, ...rest], options) => edited(craft(entriesOf([first])), { put: entriesOf(rest) }, options),
  "a copy": (names, options) => zip(read(chunked(craft(entriesOf(names)))), options),
};

for (const [name, writer] of Object.entries(WRITERS)) {
  describe(`a file and a folder of one name, in ${name}`, () => {
    it("are refused in either order", async () => {
      for (const folder of ["a/b", "a/b/c/d", "a/"]) {
        await refuses(writer(["a", folder]), "duplicate-name", /file/);
        await refuses(writer([folder, "a"]), "duplicate-name", /"a".*folder/);
      }
      assert.deepEqual(await namesOf(writer(["a", "ab/c", "b/a/c", "a.txt"])), [
        "a",
        "ab/c",
        "b/a/c",
        "a.txt",
      ]);
    });

    it("are skipped on request", async () => {
      const options = { duplicates: "skip" };
      assert.deepEqual(await namesOf(writer(["a", "a/", "a/b", "c"], options)), ["a", "c"]);
      assert.deepEqual(await namesOf(writer(["a/b", "a", "a/c"], options)), ["a/b", "a/c"]);
    });

    it("are renamed on request, and a folder stays together", async () => {
      const options = { duplicates: "rename" };
      assert.deepEqual(await namesOf(writer(["a.x/b", "a.x"], options)), ["a.x/b", "a (2).x"]);
      assert.deepEqual(
        await namesOf(writer(["d/v1.2", "d/v1.2/", "d/v1.2/b", "d/v1.2/c/e", "d/v1.2/"], options)),
        ["d/v1.2", "d/v1.2 (2)/", "d/v1.2 (2)/b", "d/v1.2 (2)/c/e"],
      );
    });
  });
}

describe("a file and a folder of one name", () => {
  it("fail an edit before its first byte", async () => {
    const bytes = craft(entriesOf(["a", "d/b", "x"]));
    const rename = [{ x: "a/b" }, { x: "d" }, { "d/": "a/" }, { x: "n", a: "n/a" }].map((rename) => ({
      rename,
    }));
    for (const changes of [...rename, { put: entriesOf(["d"]) }, { put: entriesOf(["x/y"]) }]) {
      await refuses(edit(bytes, changes).getReader().read(), "duplicate-name");
    }
    assert.deepEqual(await namesOf(edited(bytes, { remove: ["d/"], put: entriesOf(["d"]) })), [
      "a",
      "x",
      "d",
    ]);
    assert.deepEqual(await namesOf(edited(bytes, { rename: { a: "a/a" } })), ["a/a", "d/b", "x"]);
  });

  it("do not keep an archive that has them from being edited", async () => {
    const bytes = edited(craft(entriesOf(["a", "a/b"])), { put: entriesOf(["a", "c"]) });
    assert.deepEqual(await namesOf(bytes), ["a", "a/b", "c"]);
  });

  it("are not seen in a folder that only its attributes mark, read forward", async () => {
    for (const descriptor of [undefined, {}]) {
      const copy = (attributes) =>
        zip(
          read(
            chunked(craft([{ name: "d", madeBy: 20, attributes, descriptor }, { name: "d/a", data: "A" }])),
          ),
        );
      assert.deepEqual((await open(await copy(0x10))).entries.map(({ directory }) => directory), [
        true,
        false,
      ]);
      await refuses(copy(0), "duplicate-name");
    }
  });

  it("are found in a name of 30,000 parts", async () => {
    const deep = "a/".repeat(30_000);
    await refuses(zip(entriesOf([`${deep}b`, deep.slice(0, -1)])), "duplicate-name");
  });

  it("never come out of `rename`, which keeps every file", () => {
    const part = fc.constantFrom("a", "a (2)", "a (3)", "b.c");
    const name = fc.tuple(fc.array(part, { minLength: 1, maxLength: 3 }), fc.constantFrom("", "", "/"))
      .map(([parts, end]) => parts.join("/") + end);
    const isFile = (name) => !name.endsWith("/");
    const property = fc.asyncProperty(fc.array(name, { maxLength: 12 }), async (names) => {
      const written = await namesOf(zip(entriesOf(names), { duplicates: "rename" }));
      assert.equal(new Set(written).size, written.length);
      assert.equal(written.filter(isFile).length, names.filter(isFile).length);
      for (const file of written.filter(isFile)) {
        assert.ok(!written.some((other) => other.startsWith(`${file}/`)));
      }
    });
    return fc.assert(property, { seed: 1, numRuns: 200 });
  });
});
