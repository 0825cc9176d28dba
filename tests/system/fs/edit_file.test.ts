// Editing a file, where buffers go from `fileSource` to `fileSink` and back.
import assert from "node:assert/strict";
import { chmodSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSink, fileSource } from "../../../fs.ts";
import { edit } from "../../../mod.ts";
import { edited, refuses, zip } from "../../support/archives.ts";
import { assertBytes, collect, noise } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";

const DATA = noise(45_000_000);
/** The first block of the copy ends inside the local header of "c". */
const ENTRIES = [
  { name: "a", data: "old" },
  { name: "b", data: DATA.subarray(0, 4_194_304 - 50) },
  { name: "c", data: DATA },
  { name: "d", data: "D" },
];
const CHANGES = { put: [{ name: "a", data: "longer", lastModified: 1e12 }], rename: { d: "e" } };

let made;
function withArchive(body) {
  return inTemp(async (root) => {
    made ??= zip(ENTRIES, { level: 0 }).then(async (bytes) => [bytes, await edited(bytes, CHANGES)]);
    const [bytes, expected] = await made;
    await body(join(plant(root, { "a.zip": bytes }), "a.zip"), { root, bytes, expected });
  });
}

describe("editing a file", () => {
  it("replaces it by the result", () =>
    withArchive(async (path, { root, expected }) => {
      await edit(fileSource(path), CHANGES).pipeTo(fileSink(path));
      assert.ok(readFileSync(path).equals(expected));
      assert.deepEqual(readdirSync(root), ["a.zip"]);
    }));

  it("uses no chunk again that somebody else has seen", () =>
    withArchive(async (path, { root, expected }) => {
      const [toFile, kept] = edit(fileSource(path), CHANGES).tee();
      await toFile.pipeTo(fileSink(join(root, "b.zip")));
      assert.ok(readFileSync(join(root, "b.zip")).equals(await collect(kept)));
      assert.ok(readFileSync(join(root, "b.zip")).equals(expected));
    }));

  it("lets a consumer transfer the chunks", () =>
    withArchive(async (path, { root, expected }) => {
      const transfer = new TransformStream({
        transform: (chunk, controller) =>
          controller.enqueue(structuredClone(chunk, { transfer: [chunk.buffer] })),
      });
      await edit(fileSource(path), CHANGES).pipeThrough(transfer).pipeTo(fileSink(join(root, "b.zip")));
      assert.ok(readFileSync(join(root, "b.zip")).equals(expected));
    }));

  it("leaves it as it was if it changes meanwhile, or the edit is aborted", () =>
    withArchive(async (path, { root, bytes }) => {
      const controller = new AbortController();
      const editWith = (act) => {
        const onProgress = ({ written }) => written > 20_000_000 ? act() : undefined;
        return edit(fileSource(path), CHANGES, { onProgress, signal: controller.signal }).pipeTo(
          fileSink(path),
        );
      };
      await refuses(editWith(() => utimesSync(path, 5, 5)), "source-changed");
      await assert.rejects(editWith(() => controller.abort()), { name: "AbortError" });
      assert.ok(readFileSync(path).equals(bytes));
      assert.deepEqual(readdirSync(root), ["a.zip"]);
    }));
});

describe("an edit that is saved over its file, and keeps the start of that", () => {
  const APPEND = { put: [{ name: "new", data: "hello", lastModified: 1e12 }] };

  for (const changes of [APPEND, { remove: ["d"] }, {}]) {
    it(`has the kernel copy that start: ${Object.keys(changes)}`, () =>
      withArchive(async (path, { root, bytes }) => {
        chmodSync(path, 0o640);
        const steps = [0];
        const onProgress = ({ written }) => steps.push(written);
        await edit(fileSource(path), changes, { onProgress }).pipeTo(fileSink(path));
        assertBytes(readFileSync(path), await edited(bytes, changes));
        assert.ok(steps[1] > DATA.length, `the first step has ${steps[1]} bytes`);
        assert.deepEqual([statSync(path).mode & 0o777, readdirSync(root)], [0o640, ["a.zip"]]);
      }));
  }

  it("leaves the file as it was if a new entry fails, or if the file has changed", () =>
    withArchive(async (path, { root, bytes }) => {
      const save = (data) => edit(fileSource(path), { put: [{ name: "new", data }] }).pipeTo(fileSink(path));
      await refuses(save(() => Promise.reject(new Error("gone"))), "source");
      await refuses(save(() => utimesSync(path, 5, 5) ?? "late"), "source-changed");
      assertBytes(readFileSync(path), bytes);
      assert.deepEqual(readdirSync(root), ["a.zip"]);
    }));
});
