import assert from "node:assert/strict";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { Lock } from "../../../fs/lock.ts";
import { inTemp } from "../../support/tools.ts";
import { plant, treeOf } from "../../support/trees.ts";

describe("a lock", () => {
  it("makes another wait, until that is aborted or the lock is released", () =>
    inTemp(async (root) => {
      const [first, second, third] = [1, 2, 3].map(() => new Lock(join(root, "a")));
      const control = new AbortController();
      await first.take({});
      const giveUp = { signal: control.signal, onWait: () => control.abort("enough") };
      await assert.rejects(second.take(giveUp), (reason) => reason === "enough");
      await third.take({ onWait: () => first.release() });
      assert.deepEqual([first.isHeld, second.isHeld, third.isHeld], [false, false, true]);
      third.release();
      assert.deepEqual(treeOf(root), {});
    }));

  it("lets a holder that seemed dead neither commit nor release what is now another's", () =>
    inTemp(async (root) => {
      const [slow, quick] = [1, 2].map(() => new Lock(join(plant(root, { a: "old" }), "a")));
      await slow.take({});
      fs.utimesSync(join(root, fs.readdirSync(root).find((name) => name.endsWith(".lock"))), 1, 1);
      await quick.take({});
      fs.writeFileSync(slow.temporary.path, "slow");
      await assert.rejects(slow.commit(() => {}), { code: "ENOENT" });
      slow.temporary.discardSync();
      slow.release();
      fs.writeFileSync(quick.temporary.path, "quick");
      await quick.commit(() => {});
      quick.release();
      assert.deepEqual(treeOf(root), { a: "quick" });
    }));
});
