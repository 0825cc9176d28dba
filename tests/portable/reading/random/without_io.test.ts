// @ts-nocheck: tests carry no type annotations.
// The rules of random access, driven from memory with no promise in between.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ReadContext } from "../../../../reading/context.ts";
import { readDirectories } from "../../../../reading/random/read_directory.ts";
import { zip } from "../../../support/archives.ts";
import { assertBytes, decode, prose } from "../../../support/data.ts";

function listOf(bytes) {
  const steps = readDirectories({ size: bytes.length, isInMemory: true }, new ReadContext({}));
  let step = steps.next();
  while (!step.done) {
    const { kind, start, end } = step.value;
    assert.notEqual(kind, "result");
    step = steps.next(kind === "bytes" ? bytes.subarray(start, end) : undefined);
  }
  return step.value;
}

describe("the reader's rules, with no I/O", () => {
  const entries = [{ name: "é.txt", data: "text" }, { name: "b", data: prose(100_000) }];

  it("list an archive, and give its content", async () => {
    for (const zip64 of ["auto", true]) {
      const bytes = await zip(entries, { zip64 });
      const list = listOf(bytes);
      const [a, b] = [0, 1].map((index) => list.span(index));
      assert.deepEqual([list.count, a.name, b.name], [2, "é.txt", "b"]);
      assert.equal(decode(a.quickContent(bytes.subarray(a.start, a.end))), "text");
      assertBytes(b.quickContent(bytes.subarray(b.start, b.end)), prose(100_000));
    }
  });

  it("refuse one that is cut short", async () => {
    const bytes = await zip(entries);
    assert.throws(() => listOf(bytes.subarray(0, -30)), { name: "ZipError", code: "truncated" });
  });
});
