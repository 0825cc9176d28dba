// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import fc from "fast-check";
import { splitSource } from "../../../sources/split_source.ts";
import { assertBytes, chunked, collect, join, noise, tick } from "../../support/data.ts";

function part(bytes, extra = {}) {
  return {
    size: bytes.length,
    closed: 0,
    read(offset, length) {
      assert.ok(length > 0 && offset + length <= bytes.length);
      return Promise.resolve(bytes.slice(offset, offset + length));
    },
    close() {
      this.closed++;
    },
    ...extra,
  };
}

const named = (names) => splitSource(names.split(" ").map((name) => new File(["PK"], name)));

describe("splitSource", () => {
  it("gives any range of any mix of parts", async () => {
    const kinds = [
      (b) => b,
      (b) => new Blob([b]),
      (b) => b.slice().buffer,
      part,
      (b) => Promise.resolve(part(b)),
    ];
    const shapes = fc.array(fc.tuple(fc.nat(40), fc.constantFrom(...kinds)), { minLength: 1 });
    const check = async (shapes, a, b) => {
      const pieces = shapes.map(([size], index) => noise(size, index)), whole = join(pieces);
      const source = await splitSource(pieces.map((piece, index) => shapes[index][1](piece)));
      assert.equal(source.size, whole.length);
      assert.deepEqual(source.partOffsets, pieces.map((_, index) => join(pieces.slice(0, index)).length));
      if (!whole.length) return;
      const offset = a % whole.length, length = 1 + b % (whole.length - offset);
      assertBytes(await source.read(offset, length), whole.subarray(offset, offset + length));
      assertBytes(await collect(source.stream(offset, length)), whole.subarray(offset, offset + length));
    };
    await fc.assert(fc.asyncProperty(shapes, fc.nat(), fc.nat(), check), { seed: 5, numRuns: 60 });
  });

  it("streams a part that has no stream in blocks", async () => {
    const source = await splitSource([part(new Uint8Array(3 << 20))]);
    assert.equal((await source.stream(0, 3 << 20).getReader().read()).value.length, 1 << 20);
  });

  it("opens one part's stream at a time, and passes a cancel on", async () => {
    const logs = [{}, {}], bytes = noise(100);
    const source = await splitSource(
      logs.map((log) => part(bytes, { stream: () => chunked(bytes, [10], log) })),
    );
    const reader = source.stream(0, 200).getReader();
    await reader.read();
    await reader.cancel();
    assert.deepEqual(logs, [{ pulled: 10, cancelled: true }, {}]);
  });

  it("names a part that gives too few or too many bytes", async () => {
    for (const length of [9, 11]) {
      const bad = part(noise(10), { name: "b", read: () => Promise.resolve(noise(length)) });
      const source = await splitSource([noise(10), bad]);
      await assert.rejects(source.read(0, 20), { code: "source" });
      await assert.rejects(collect(source.stream(0, 20)), { code: "source" });
    }
  });

  it("closes every part, even when one fails to", async () => {
    const parts = [part(noise(1), { close: () => assert.fail("stuck") }), part(noise(1))];
    await assert.rejects((await splitSource(parts)).close(), /stuck/);
    assert.equal(parts[1].closed, 1);
  });

  it("closes the others when a part fails, however late they come", async () => {
    const early = part(noise(1)), late = part(noise(1)), failure = new Error("gone");
    const parts = [
      early,
      Promise.reject(failure),
      tick().then(() => late),
      tick().then(() => assert.fail("also")),
    ];
    await assert.rejects(splitSource(parts), failure);
    await tick(1);
    assert.deepEqual([early.closed, late.closed], [1, 1]);
  });

  it("refuses what has no random access", async () => {
    await assert.rejects(splitSource([]), TypeError);
    await assert.rejects(splitSource([noise(1), "a.zip"]), {
      name: "TypeError",
      message: /part 2.*fileSource/,
    });
    const forward = part(noise(1), { name: "a.zip", sequential() {} });
    await assert.rejects(splitSource([forward]), { code: "source", message: /"a.zip".*ranges/ });
    assert.equal(forward.closed, 1);
  });

  it("tells by the names what is missing or misplaced", async () => {
    const cases = {
      "a.z01 a.z03 a.zip": /part 2 .*"a.z02", is missing/,
      "a.z02 a.zip": /part 1 .*"a.z01", is missing/,
      "a.z01 a.z02": /part 3 .*"a.zip", is missing/,
      "a.zx01": /"a.zipx", is missing/,
      "a.z01 a.z01 a.z03 a.zip": /"a.z02", is missing/,
      "a.zip.001 a.zip.003": /"a.zip.002", is missing/,
      "a.zip a.z01": /out of order: "a.zip" cannot be part 1/,
      "a.z02 a.z01 a.zip": /out of order: "a.z02" cannot be part 1/,
      "a.001 a.002 a.002": /out of order: "a.002" cannot be part 3/,
    };
    for (const [names, message] of Object.entries(cases)) {
      await assert.rejects(named(names), { code: "truncated", message });
    }
  });

  it("accepts complete sets, and names of no scheme", async () => {
    const hundred = Array.from({ length: 101 }, (_, n) => "a.z" + `${n + 1}`.padStart(2, "0")).join(" ");
    const sets = [
      "A.Z01 A.ZIP",
      "a.z01 a.exe",
      "a.001 a.002",
      "a.000 a.001",
      "xaa xab",
      "p.417 q.093",
      "a.zip",
    ];
    for (const names of [...sets, hundred + " a.zip"]) {
      assert.equal((await named(names)).name, names.split(" ").at(-1));
    }
  });
});
