// The stand-in for node:assert/strict must pass and fail exactly where the real one does.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import fc from "fast-check";
import shim from "../suite/web_assert.js";

class Point {
  x = 1;
}
const symbol = Symbol("key");
const cycle = (value) => {
  const object = { value };
  return Object.assign(object, { self: object });
};

/** Called once for each side, so that equal objects are never the same object. */
// deno-fmt-ignore
const values = () => [
  undefined, null, 0, -0, 1, 1n, NaN, "", "1", true, false, [], [1], [1, 2], [2, 1], [undefined], new Array(1),
  Object.assign([1], { extra: 1 }), {}, { x: 1 }, { x: "1" }, { x: undefined }, { y: undefined }, { x: 1, y: 2 },
  { y: 2, x: 1 }, { [symbol]: 1 }, { [symbol]: 2 }, Object.create(null), new Point(), cycle(1), cycle(2),
  new Uint8Array(), Uint8Array.of(1, 2), Uint8Array.of(1, 3), Uint8Array.of(0, 1, 2).subarray(1), Int8Array.of(1, 2),
  Float64Array.of(0), Float64Array.of(-0), Uint8Array.of(1).buffer, Uint8Array.of(2).buffer,
  new DataView(Uint8Array.of(1).buffer), new DataView(Uint8Array.of(2).buffer), new Date(0), new Date(1), /a/, /a/g,
  new Set([1, 2]), new Set([2, 1]), new Set([1]), new Set([{}, {}]), new Set([{}, { x: 1 }]), new Map([[1, 2]]),
  new Map([[1, 3]]), new Map([[{}, [1]]]), new Error("a"), new Error("b"), new TypeError("a"),
  new Error("a", { cause: 1 }), new Error("a", { cause: 2 }), new AggregateError([1]), new AggregateError([2]),
  Object.assign(new Error("a"), { code: "x" }), new DOMException("a", "AbortError"), new DOMException("b"),
  Object(1), Object(2), new URL("file:///a"), new URL("file:///b"), new WeakMap(), () => {},
];

// deno-fmt-ignore
const expectations = () => [
  undefined, "a message", Error, TypeError, DOMException, Point, /a/, /^TypeError: a$/, {}, { name: "TypeError" },
  { message: "a" }, { message: /b/ }, { code: "x" }, { code: undefined }, { code: /x/ }, { cause: 1 }, { x: 1 },
  new Error("a"), new TypeError("a"), () => true, () => false, () => 1, () => {}, (error) => error.message === "a",
];

async function passes(call) {
  try {
    await call();
    return true;
  } catch {
    return false;
  }
}

/** Holds `use(shim, a, b)` to `use(assert, a, b)` for every pair, and requires both verdicts to occur. */
async function agree(use, lefts, rights = [undefined]) {
  const verdicts = new Set();
  for (const [i, a] of lefts.entries()) {
    for (const [j, b] of rights.entries()) {
      const expected = await passes(() => use(assert, a, b));
      assert.equal(
        await passes(() => use(shim, a, b)),
        expected,
        `left ${i}, right ${j}: Node says ${expected}`,
      );
      verdicts.add(expected);
    }
  }
  assert.equal(verdicts.size, 2);
}

const thrower = (error) => () => {
  throw error;
};

describe("the stand-in for node:assert/strict", () => {
  for (const method of ["equal", "notEqual", "deepEqual", "notDeepEqual", "strictEqual", "deepStrictEqual"]) {
    it(method, () => agree((lib, a, b) => lib[method](a, b), values(), values()));
  }
  for (const method of ["match", "doesNotMatch"]) {
    it(method, () => agree((lib, a, b) => lib[method](a, b), values(), [/1/, /^$/, /undefined/]));
  }
  it("ok, ifError and a plain call", async () => {
    await agree((lib, a) => lib.ok(a, "no"), values());
    await agree((lib, a) => lib(a, "no"), values());
    await agree((lib, a) => lib.ifError(a), values());
    assert.throws(() => shim.fail("why"), { name: "AssertionError", message: "why" });
  });
  it("throws", () => agree((lib, a, b) => lib.throws(thrower(a), b), values(), expectations()));
  it("rejects", () =>
    agree((lib, a, b) => lib.rejects(() => Promise.reject(a), b), values(), expectations()));
  for (const method of ["throws", "rejects", "doesNotThrow", "doesNotReject"]) {
    it(`${method}, given the wrong kind of thing`, () => {
      const rejected = Promise.reject(new Error("a"));
      rejected.catch(() => {});
      const bodies = [
        () => {},
        thrower(new Error("a")),
        () => rejected,
        rejected,
        Promise.resolve(),
        async () => {},
        1,
      ];
      return agree((lib, body) => lib[method](body), bodies);
    });
  }
  it("deepEqual, on generated values", () => {
    const anything = fc.anything({ withMap: true, withSet: true, withTypedArray: true, withBigInt: true });
    const property = fc.asyncProperty(fc.clone(anything, 2), anything, async ([a, copy], other) => {
      for (const b of [copy, other]) {
        assert.equal(await passes(() => shim.deepEqual(a, b)), await passes(() => assert.deepEqual(a, b)));
      }
    });
    return fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
