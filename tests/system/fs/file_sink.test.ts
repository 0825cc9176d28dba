import assert from "node:assert/strict";
import * as fs from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { fileSink, fileSource, walk } from "../../../fs.ts";
import { read, write } from "../../../mod.ts";
import { refuses, stalled, texts, zip } from "../../support/archives.ts";
import { assertBytes, chunked, encode, noise } from "../../support/data.ts";
import { inTemp, needs, run } from "../../support/tools.ts";
import { eventually, modeOf, onLinux, openUnder, plant, treeOf } from "../../support/trees.ts";

const save = (text, path) => chunked(encode(text), [2]).pipeTo(fileSink(path));

describe("fileSink", () => {
  it("writes an archive over the one that it is copied from", () =>
    inTemp(async (root) => {
      const entries = [{ name: "a", data: noise(3_000_000) }, { name: "b", data: "B" }];
      const bytes = await zip(entries, { reproducible: true });
      const path = join(plant(root, { "a.zip": bytes }), "a.zip");
      await write(read(fileSource(path))).pipeTo(fileSink(path));
      assertBytes(fs.readFileSync(path), bytes);
      assert.deepEqual(fs.readdirSync(root), ["a.zip"]);
    }));

  it("keeps the mode, and gives a new file the umask's", () =>
    inTemp(async (root) => {
      plant(root, { old: "old", plain: "" });
      for (const mode of [0o600, 0o777, 0o644]) {
        fs.chmodSync(join(root, "old"), mode);
        await save("new", join(root, "old"));
        assert.equal(modeOf(join(root, "old")), mode);
      }
      await save("", new URL(`file://${root}/empty`));
      assert.equal(modeOf(join(root, "empty")), modeOf(join(root, "plain")));
      assert.deepEqual(treeOf(root), { empty: "", old: "new", plain: "" });
    }));

  it("leaves the old content to the file's other hard links", () =>
    inTemp(async (root) => {
      fs.linkSync(join(plant(root, { a: "old" }), "a"), join(root, "b"));
      await save("new", join(root, "a"));
      assert.deepEqual(treeOf(root), { a: "new", b: "old" });
    }));

  it("keeps the owner", process.getuid() === 0 ? {} : { skip: "needs root" }, () =>
    inTemp(async (root) => {
      const path = join(plant(root, { a: "old" }), "a");
      fs.chownSync(path, 1234, 5678);
      await save("new", path);
      assert.deepEqual([fs.statSync(path).uid, fs.statSync(path).gid], [1234, 5678]);
    }));

  it("writes where a link leads, even if nothing is there yet", () =>
    inTemp(async (root) => {
      const links = { a: { link: "d/old" }, b: { link: "d/new" } };
      plant(root, { "d/old": "old", ...links });
      await save("A", join(root, "a"));
      await save("B", join(root, "b"));
      assert.deepEqual(treeOf(root), { ...links, "d/new": "B", "d/old": "A" });
    }));

  it("writes into a FIFO, and does not replace it", needs("mkfifo"), () =>
    inTemp(async (root) => {
      const path = join(root, "pipe");
      run("mkfifo", [path]);
      const [text] = await Promise.all([readFile(path, "utf8"), save("through", path)]);
      assert.deepEqual([text, fs.statSync(path).isFIFO()], ["through", true]);
    }));

  it(
    "leaves the old file, and nothing else, after a failure or an abort",
    onLinux,
    () =>
      inTemp(async (root) => {
        const path = join(plant(root, { a: "old" }), "a");
        const assertUntouched = () => assert.deepEqual([treeOf(root), openUnder(root)], [{ a: "old" }, []]);

        const entries = [{ name: "a", data: noise(999_999) }, {
          name: "b",
          data: new Response("", { status: 500 }),
        }];
        await refuses(write(entries).pipeTo(fileSink(path)), "source", /500/);
        assertUntouched();

        const control = new AbortController();
        const piping = stalled(encode("new")).pipeTo(fileSink(path), { signal: control.signal });
        await eventually(() => fs.readdirSync(root).length === 2);
        assert.equal(fs.readFileSync(path, "utf8"), "old");
        control.abort("stop");
        await assert.rejects(piping, (reason) => reason === "stop");
        assertUntouched();

        const writer = fileSink(path).getWriter();
        await writer.write(encode("new"));
        await assert.rejects(writer.write("text"), TypeError);
        assertUntouched();

        fileSink(path);
        assertUntouched();
      }),
  );

  it("says what the disk refuses, and cancels what is piped into it", () =>
    inTemp(async (root) => {
      const log = {};
      const piping = stalled(encode("x"), log).pipeTo(fileSink(join(root, "gone/a")));
      assert.equal((await refuses(piping, "sink", /gone\/a": no such file/i)).cause.code, "ENOENT");
      assert.ok(log.cancelled);
      await refuses(save("x", root), "sink", /directory/i);

      const writer = fileSink(join(root, "late")).getWriter();
      await writer.write(encode("x"));
      plant(root, { "late/a": "" });
      await refuses(writer.close(), "sink");
      assert.deepEqual(treeOf(root), { "late/a": "" });
    }));

  it("is not seen by a walk of the folder that it writes to", () =>
    inTemp(async (root) => {
      plant(root, { a: noise(3_000_000), "z/b": "B" });
      await write(walk(root)).pipeTo(fileSink(join(root, "z/out.zip")));
      assert.deepEqual((await texts(fileSource(join(root, "z/out.zip")))).map(([name]) => name), [
        "a",
        "z/",
        "z/b",
      ]);
    }));
});
