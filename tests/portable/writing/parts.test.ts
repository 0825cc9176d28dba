// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read, splitSource, writeParts } from "../../../mod.ts";
import { refuses, storedDataStarts, zip } from "../../support/archives.ts";
import { headerAt } from "../../support/craft.ts";
import { assertBytes, chunked, noise, prose, seeded } from "../../support/data.ts";
import { partsOf } from "../../support/parts.ts";
import { until, untilStill } from "../../support/until.ts";

const namesIn = async (bytes) => (await open(bytes)).entries.map(({ name }) => name);

/** Files of every form, with the `bytes` that each must have. */
function randomFiles(seed, maxLength) {
  const next = seeded(seed);
  return Array.from({ length: 1 + next() % 12 }, (_, i) => {
    const bytes = [noise, prose][next() % 2](next() % 4 ? next() % maxLength : next() % 50, i + 1);
    const forms = [{ data: bytes }, { data: () => chunked(bytes) }, {
      size: bytes.length,
      data: () => chunked(bytes),
    }];
    return {
      name: `${"é".repeat(next() % 99)}${i}`,
      comment: "c".repeat(next() % 99),
      bytes,
      ...forms[next() % 3],
    };
  });
}

const OPTIONS = [
  {},
  { compression: "store", align: 4096 },
  { password: "p", encryption: "zipcrypto" },
  { password: "p", comment: "The end" },
  { seekable: true, zip64: true },
];

async function assertHolds(archives, files) {
  const entries = archives.flatMap(({ entries }) => entries);
  assert.deepEqual(
    entries.map(({ name, comment }) => [name, comment]),
    files.map(({ name, comment }) => [name, comment]),
  );
  for (const [i, entry] of entries.entries()) assertBytes(await entry.bytes(), files[i].bytes);
}

describe("writeParts", () => {
  for (const options of OPTIONS) {
    it(`makes whole archives within maxSize, with ${JSON.stringify(options)}`, async () => {
      for (let seed = 1; seed <= 4; seed++) {
        const files = randomFiles(seed, 290_000);
        const parts = await partsOf(files, { ...options, maxSize: 300_000 });
        assert.ok(parts.every(({ length }) => length <= 300_000));
        await assertHolds(await Promise.all(parts.map((part) => open(part, { password: "p" }))), files);
        for (const part of parts) {
          for await (const entry of read(chunked(part), { password: "p" })) await entry.bytes();
        }
        if (!options.align) continue;
        for (const part of parts) {
          assert.ok(Object.values(await storedDataStarts(part)).every((at) => at % 4096 === 0));
        }
      }
    });

    it(`fills a part to the byte, with ${JSON.stringify(options)}`, async () => {
      const files = [{ name: "a", data: prose(9000) }, { name: "b", data: () => chunked(prose(140_000)) }];
      const { length } = await zip(files, options);
      assert.deepEqual((await partsOf(files, { ...options, maxSize: length })).map((part) => part.length), [
        length,
      ]);
      const parts = await partsOf(files, { ...options, maxSize: length - 1 });
      assert.deepEqual(await Promise.all(parts.map(namesIn)), [["a"], ["b"]]);
      await refuses(
        partsOf(files, { ...options, maxSize: parts[1].length - 1 }),
        "limit",
        /"b".*`split: true`/,
      );
    });

    it(`makes a split set, with ${JSON.stringify(options)}`, async () => {
      for (let seed = 1; seed <= 4; seed++) {
        const files = randomFiles(seed, 200_000);
        const parts = await partsOf(files, { ...options, maxSize: 65_536, split: true });
        assert.ok(parts.slice(0, -1).every(({ length }) => length <= 65_536 && length > 60_000));
        await assertHolds([await open(splitSource(parts), { password: "p" })], files);
      }
    });
  }

  it("cuts no header of a split set, wherever a part ends", async () => {
    for (let length = 65_330; length < 65_500; length += 3) {
      const files = [{ name: "a", data: noise(length) }, { name: "second", data: "B" }];
      const parts = await partsOf(files, { maxSize: 65_536, split: true });
      for (const part of parts) {
        for (let at = Math.max(part.length - 220, 0); at < part.length - 3; at++) {
          const isHeader = part[at] === 0x50 && part[at + 1] === 0x4b && [1, 3].includes(part[at + 2]);
          if (isHeader) assert.ok(at + headerAt(part, at).length <= part.length);
        }
      }
      assert.equal(await (await open(splitSource(parts))).get("second").text(), "B");
    }
  });

  it("holds no more than 32 MiB of an entry, so a longer one of unknown size begins the next part", async () => {
    const namesFor = async (length) => {
      const files = [{ name: "a", data: "A" }, {
        name: "b",
        data: () => chunked(new Uint8Array(length), [1e6]),
      }];
      return Promise.all((await partsOf(files, { maxSize: 50e6, compression: "store" })).map(namesIn));
    };
    assert.deepEqual(await namesFor(33e6), [["a", "b"]]);
    assert.deepEqual(await namesFor(35e6), [["a"], ["b"]]);
  });

  it("keeps names apart over all parts, and gives one empty archive for no entries", async () => {
    const files = Array(3).fill({ name: "a", data: noise(900) });
    await refuses(partsOf(files, { maxSize: 1100 }), "duplicate-name");
    const parts = await partsOf(files, { maxSize: 1100, duplicates: "rename" });
    assert.deepEqual(await Promise.all(parts.map(namesIn)), [["a"], ["a (2)"], ["a (3)"]]);
    assert.deepEqual((await partsOf([], { maxSize: 22 })).map(({ length }) => length), [22]);
    await refuses(partsOf([], { maxSize: 22, comment: "c" }), "limit", /maxSize/);
  });

  it("copies entries of an archive, and those that are read forward only into a split set", async () => {
    const bytes = await zip([..."ab"].map((name) => ({ name, data: noise(50_000), mode: 0o700 })));
    const parts = await partsOf(read(bytes), { maxSize: 65_536 });
    assert.deepEqual(await Promise.all(parts.map(namesIn)), [["a"], ["b"]]);
    await assert.rejects(partsOf(read(chunked(bytes)), { maxSize: 65_536 }), /read forward/);
    const set = await partsOf(read(chunked(bytes)), { maxSize: 65_536, split: true });
    assert.deepEqual((await open(splitSource(set))).entries.map(({ mode }) => mode), [0o700, 0o700]);
  });

  it("opens nothing until a part is read, and then only what is read", async () => {
    const log = {};
    const data = () => chunked(noise(9e6), [65_536], log);
    for await (const part of writeParts([{ name: "a", data }], { maxSize: 5e6, split: true })) {
      assert.equal(await untilStill(() => log.pulled), undefined);
      const reader = part.getReader();
      await reader.read();
      await until(() => log.pulled);
      assert.ok(await untilStill(() => log.pulled) < 1e6);
      reader.releaseLock();
      break;
    }
    await until(() => log.cancelled);
  });

  it("fails instead of losing a part that is not read, is cancelled, or is looped over again", async () => {
    const make = () => writeParts([..."abc"].map((name) => ({ name, data: noise(900) })), { maxSize: 1100 });
    const loop = async (parts, use) => {
      for await (const part of parts) await use(part);
    };
    await assert.rejects(loop(make(), () => {}), /must be read to its end/);
    await assert.rejects(loop(make(), (part) => part.cancel()), /cancelled/);
    const parts = make();
    await loop(parts, (part) => part.bytes());
    await assert.rejects(loop(parts, assert.fail), /only once/);
  });

  it("waits for a part that is still being read", async () => {
    const reads = [];
    for await (
      const part of writeParts([..."abc"].map((name) => ({ name, data: noise(900) })), { maxSize: 1100 })
    ) {
      reads.push(part.bytes().then(namesIn));
    }
    assert.deepEqual(await Promise.all(reads), [["a"], ["b"], ["c"]]);
  });

  it("fails the part and the loop on an abort", async () => {
    const controller = new AbortController();
    const data = () => controller.abort(new Error("stop")) ?? "";
    const parts = writeParts([{ name: "a", data }], { maxSize: 1000, signal: controller.signal })
      [Symbol.asyncIterator]();
    await assert.rejects((await parts.next()).value.bytes(), /stop/);
    await assert.rejects(parts.next(), /stop/);
  });

  it("needs a maxSize that the format allows", () => {
    assert.throws(() => writeParts([], {}), /expected the option maxSize/);
    assert.throws(() => writeParts([], { maxSize: 21 }), RangeError);
    assert.throws(() => writeParts([], { maxSize: 65_535, split: true }), RangeError);
  });
});
