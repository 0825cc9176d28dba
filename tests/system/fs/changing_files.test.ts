// Files that others write to while a walk of them is being packed.
import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { walk } from "../../../fs.ts";
import { open, plan } from "../../../mod.ts";
import { refuses, texts, zip } from "../../support/archives.ts";
import { assertBytes, collect, join as joined, noise } from "../../support/data.ts";
import { inTemp } from "../../support/tools.ts";
import { onLinux, plant } from "../../support/trees.ts";

const SIZE = 2_000_000;

async function listed(root, options = {}) {
  const entries = [];
  for await (const entry of walk(root, options)) entries.push(entry);
  return entries;
}

const withFile = (content, body) => inTemp((root) => body(join(plant(root, { a: content }), "a"), root));

function patch(path, position) {
  const fd = fs.openSync(path, "r+");
  fs.writeSync(fd, "patch", position);
  fs.closeSync(fd);
}

/** Options of a writer that make a change once, when half of the file has been read. */
function halfway(change) {
  let isDone = false;
  const onProgress = ({ loaded }) => {
    if (isDone || loaded < SIZE / 2) return;
    isDone = true;
    change();
  };
  return { level: 0, onProgress };
}

const REWRITES = {
  "rewritten": (path) => fs.writeFileSync(path, noise(SIZE, 2)),
  "rewritten to be longer": (path) => fs.writeFileSync(path, noise(SIZE + 9, 2)),
  "rewritten with its time set back"(path) {
    fs.writeFileSync(path, noise(SIZE, 2));
    fs.utimesSync(path, 1e9, 1e9);
  },
  "given another end": (path) => patch(path, SIZE - 1),
  "cut": (path) => fs.truncateSync(path, SIZE - 1),
};

describe("a file that changes", () => {
  for (const [how, rewrite] of Object.entries(REWRITES)) {
    it(`fails a writer if it is ${how} during its read`, () =>
      withFile(noise(SIZE), async (path, root) => {
        fs.utimesSync(path, 1e9, 1e9);
        await refuses(
          zip(walk(root), halfway(() => rewrite(path))),
          "source-changed",
          /while it was being read/,
        );
      }));

    it(`fails a kept plan if it is ${how} between two ranges`, () =>
      withFile(noise(SIZE), async (path, root) => {
        fs.utimesSync(path, 1e9, 1e9);
        const kept = plan(await listed(root));
        await collect(kept.slice(0, SIZE / 2).stream());
        rewrite(path);
        await refuses(collect(kept.slice(SIZE / 2).stream()), "source-changed", /since it was listed/);
      }));
  }

  it("fails a writer if a part that was read is patched, though it also grows as a log does", () =>
    withFile(noise(SIZE), async (path, root) => {
      const change = () => [SIZE / 4, SIZE].forEach((position) => patch(path, position));
      await refuses(zip(walk(root), halfway(change)), "source-changed");
    }));

  it("is written as it is at its turn, and refused by a plan", async () => {
    for (
      const [before, after] of [['{"a":1}', '{"a":1000}'], ["long", "s"], ["a", "b".repeat(SIZE)], [
        "c".repeat(SIZE),
        "d",
      ]]
    ) {
      await withFile(before, async (path, root) => {
        const entries = await listed(root);
        fs.writeFileSync(path, after);
        assert.ok((await texts(await zip(entries)))[0][1] === after);
        await refuses(collect(plan(entries).stream()), "source-changed");
      });
    }
  });

  it("is whole if it is only appended to, replaced or deleted during its read", async () => {
    const replace = (path) => fs.renameSync(join(plant(`${path}.d`, { b: "new" }), "b"), path);
    for (const change of [(path) => fs.appendFileSync(path, "more"), replace, fs.rmSync]) {
      await withFile(noise(SIZE), async (path) => {
        const { entries } = await open(await zip(walk(path), halfway(() => change(path))));
        assertBytes(await entries[0].bytes(), noise(SIZE));
      });
    }
  });

  it("is planned as far as its listed size if it is a log, with one warning", () =>
    inTemp(async (root) => {
      const tree = { big: noise(SIZE), small: noise(9) };
      const warned = [];
      const onWarning = ({ code, entry }) => warned.push([code, entry]);
      const entries = await listed(plant(root, { ...tree, unchanged: "same" }), { onWarning });
      for (const name in tree) fs.appendFileSync(join(root, name), noise(5));
      const [planned, written] = [await open(plan(entries)), await open(await zip(entries))];
      for (const name in tree) {
        assertBytes(await planned.get(name).bytes(), tree[name]);
        assertBytes(await written.get(name).bytes(), joined([tree[name], noise(5)]));
      }
      assert.deepEqual(warned, Object.keys(tree).map((name) => ["size-mismatch", name]));
    }));

  it("is not taken for a log by a plan if it had not changed for a day", () =>
    withFile(noise(SIZE), async (path, root) => {
      fs.utimesSync(path, 1e9, 1e9);
      const { now } = Date;
      // A file's change time cannot be set back, so the clock goes forward.
      Date.now = () => now() + 2 * 86_400_000;
      const entries = await listed(root).finally(() => {
        Date.now = now;
      });
      fs.appendFileSync(path, "more");
      await refuses(collect(plan(entries).stream()), "source-changed");
    }));

  it("is not read through a link that has taken its place", () =>
    withFile("old", async (path, root) => {
      const entries = await listed(root);
      fs.rmSync(path);
      await refuses(zip(entries), "source", /a": no such file/i);
      plant(root, { secret: "key", a: { link: "secret" } });
      await refuses(zip(entries), "source");
    }));

  it("changes the strong ETag of a plan, which is otherwise stable", () =>
    withFile("old", async (path, root) => {
      const etag = async () => plan(await listed(root)).etag;
      fs.utimesSync(path, 1e9, 1e9);
      const before = await etag();
      assert.match(before, /^"/);
      assert.equal(await etag(), before);
      fs.utimesSync(path, 1e9, 1e9 + 0.25);
      assert.notEqual(await etag(), before);
    }));

  it("is written whole if it is of /proc, which gives no size", onLinux, async () => {
    const [[, text]] = await texts(await zip(walk("/proc/version")));
    assert.match(text, /^Linux version .*\n$/);
  });

  it("is never taken for empty by a plan or by its own stream if it is of /proc", onLinux, async () => {
    const entries = await listed("/proc/version");
    assert.throws(() => plan(entries), { name: "TypeError", message: /"version".*size is not given/ });
    await refuses(collect(entries[0].stream()), "size-mismatch");
  });
});
