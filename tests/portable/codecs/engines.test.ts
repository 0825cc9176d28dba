// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { constants, Deflate, deflateRaw } from "pako";
import { kernelsFor } from "../../../codecs/engine.ts";
import { createBlockDecoder, HEAP_SIZE, STEP_SIZE } from "../../../codecs/inflate/block_decoder.ts";
import { Inflater } from "../../../codecs/inflate/inflater.ts";
import { edit, open, plan, read, write, ZipWriter } from "../../../mod.ts";
import { assertBytes, chunked, collect, join, prose } from "../../support/data.ts";
import { patchwork } from "../../support/deflate_data.ts";
import {
  enginesDeflateAlike,
  enginesInflateAlike,
  enginesSumAlike,
} from "../../support/engine_properties.ts";
import { hasKernels, needsKernels } from "../../support/engines.ts";
import fc from "fast-check";

/** Runs `work`, and gives the names of the kernels that it called. */
async function kernelsCalledBy(work) {
  const kernels = kernelsFor("auto");
  const called = new Set();
  const spied = kernels ? [[kernels, "crc32"], [kernels, "deflate"], [kernels.blockDecoder, "decode"]] : [];
  const restores = spied.map(([owner, name]) => {
    const real = owner[name];
    owner[name] = (...args) => {
      called.add(name);
      return real(...args);
    };
    return () => Object.assign(owner, { [name]: real });
  });
  try {
    await work();
  } finally {
    for (const restore of restores) restore();
  }
  return [...called].sort();
}

describe("the engine option", () => {
  const short = prose(3000);
  const long = prose(300_000);
  const entries = () => [
    { name: "short", data: short },
    { name: "long", data: long },
    { name: "streamed", data: chunked(long) },
  ];
  const zip = (options) => collect(write(entries(), { reproducible: true, ...options }));
  const deflated = zip({ engine: "js" });
  const stored = zip({ engine: "js", level: 0 });
  async function readAll(input, engine) {
    const contents = [];
    for await (const entry of read(input, { engine })) {
      contents.push(await (entry.name === "short" ? entry.bytes() : collect(entry.stream())));
    }
    assertBytes(join(contents), join([short, long, long]));
  }

  const JOBS = {
    "write": [["crc32", "deflate"], async (engine) => assertBytes(await zip({ engine }), await deflated)],
    "plan": [["crc32"], (engine) => collect(plan(entries().slice(0, 2), { engine }).stream())],
    "edit": [
      ["crc32", "deflate"],
      async (engine) => collect(edit(await stored, { put: entries() }, { engine, level: 1 })),
    ],
    "read by random access": [["decode"], async (engine) => readAll(await deflated, engine)],
    "read forward": [["decode"], async (engine) => readAll(chunked(await deflated), engine)],
    "read of stored entries": [["crc32"], async (engine) => readAll(chunked(await stored), engine)],
    "slice": [
      ["decode"],
      async (engine) => (await open(await deflated, { engine })).get("long").slice(9).bytes(),
    ],
  };
  for (const [title, [expected, job]] of Object.entries(JOBS)) {
    it(`runs ${title} in ${hasKernels ? "WebAssembly" : "TypeScript"} on this runtime, and in TypeScript under "js"`, async () => {
      await Promise.all([deflated, stored]);
      assert.equal(!!kernelsFor("auto"), hasKernels);
      assert.deepEqual(await kernelsCalledBy(() => job("js")), []);
      for (const engine of ["auto", undefined]) {
        assert.deepEqual(await kernelsCalledBy(() => job(engine)), hasKernels ? expected : []);
      }
    });
  }

  it("refuses any other value", async () => {
    const options = { engine: "wasm" };
    const error = { name: "TypeError", message: /engine is "wasm".*"auto", "js"/ };
    assert.throws(() => write([], options), error);
    assert.throws(() => new ZipWriter(options), error);
    assert.throws(() => plan([], options), error);
    assert.throws(() => read(short, options), error);
    await assert.rejects(open(short, options), error);
  });
});

describe("the kernels and their twins", needsKernels, () => {
  it("give the same CRCs", () => fc.assert(enginesSumAlike, { seed: 1, numRuns: 200 }));
  it("deflate to the same bytes", () => fc.assert(enginesDeflateAlike, { seed: 2, numRuns: 150 }));
  it("inflate in the same steps, with the same faults", () =>
    fc.assert(enginesInflateAlike, { seed: 3, numRuns: 300 }));

  it("have heaps of one size", () => assert.equal(kernelsFor("auto").blockDecoder.heap.length, HEAP_SIZE));

  it("end each step at the same byte in a long run of literals", () => {
    // The loops take several literals a round, and the length of a block decides which of them meets the limit.
    for (const length of [1, 2, 3, 4, 5, 6]) {
      const deflate = new Deflate({ raw: true, strategy: constants.Z_HUFFMAN_ONLY });
      deflate.push(prose(STEP_SIZE - length), constants.Z_SYNC_FLUSH);
      deflate.push(prose(900), true);
      for (const engine of ["auto", "js"]) {
        const inflater = new Inflater(false, engine);
        inflater.push(deflate.result);
        assert.equal(inflater.read().length, STEP_SIZE);
      }
    }
  });

  it("let a stream change over when the kernels arrive in the middle of it", async () => {
    const data = patchwork(400_000, 2);
    const kernels = kernelsFor("auto");
    const { blockDecoder } = kernels;
    const inflater = new Inflater();
    inflater.push(deflateRaw(data));
    kernels.blockDecoder = createBlockDecoder();
    const outputs = [];
    try {
      outputs.push(inflater.read());
    } finally {
      kernels.blockDecoder = blockDecoder;
    }
    const called = await kernelsCalledBy(() => {
      while (!inflater.done) outputs.push(inflater.read());
    });
    assert.deepEqual(called, ["decode"]);
    assertBytes(join(outputs), data);
  });

  it("can each go on with a stream that the other began", () => {
    const data = patchwork(700_000, 2);
    const input = deflateRaw(data, { level: 1 });
    const outputs = [];
    let state;
    for (let turn = 0, done = false; !done; turn++) {
      const inflater = new Inflater(false, turn % 2 ? "auto" : "js");
      if (state) inflater.loadState(state);
      inflater.push(state ? input.subarray(-state.unreadLength) : input);
      outputs.push(inflater.read());
      done = inflater.done;
      if (!done) state = inflater.saveState();
      inflater.release();
    }
    assert.ok(outputs.length > 4);
    assertBytes(join(outputs), data);
  });
});
