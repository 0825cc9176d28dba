// Entries and offsets past 4 GiB, for real. It needs about 9 GB of disk.
import assert from "node:assert/strict";
import { open as openFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSource } from "../../fs.ts";
import { open, read, write } from "../../mod.ts";
import { refuses } from "../support/archives.ts";
import { prose } from "../support/data.ts";
import { inTemp, needs, run } from "../support/tools.ts";

const BLOCK = new Uint8Array(1 << 20);
BLOCK.set(prose(1000));

async function* filler(size) {
  for (; size > 0; size -= BLOCK.length) yield BLOCK.subarray(0, Math.min(size, BLOCK.length));
}

async function sizesOf(input) {
  const sizes = [];
  for await (const entry of read(input)) {
    let size = 0;
    for await (const chunk of entry.stream()) size += chunk.length;
    sizes.push(size);
  }
  return sizes;
}

/** Writes entries of these sizes, has both readers and unzip check them, and returns the entries. */
function roundTrip(sizes, options, declare = false) {
  return inTemp(async (folder) => {
    const path = join(folder, "large.zip");
    const entries = sizes.map((size, i) => ({
      name: `${i}`,
      data: filler(size),
      size: declare ? size : undefined,
    }));
    const file = await openFile(path, "w");
    for await (const chunk of write(entries, options)) await file.writeFile(chunk);
    await file.close();
    run("unzip", ["-tq", path]);
    assert.deepEqual(await sizesOf(fileSource(path)), sizes);
    assert.deepEqual(
      await sizesOf((await openFile(path)).createReadStream({ highWaterMark: 1 << 20 })),
      sizes,
    );
    return (await open(fileSource(path))).entries;
  });
}

const store = { compression: "store" };
const flags = (entries) => entries.map((entry) => entry.zip64);

describe("past 4 GiB", () => {
  it("deflates 5 GiB of unknown size", needs("unzip"), async () => {
    assert.deepEqual(flags(await roundTrip([5 * 2 ** 30, 5], {})), [true, false]);
  });

  it("stores 5 GiB of unknown size, and an entry beyond it", needs("unzip"), async () => {
    assert.deepEqual(flags(await roundTrip([5 * 2 ** 30, 5], store)), [true, true]);
  });

  it("needs Zip64 for a size of 2^32 - 1, and not for one less", needs("unzip"), async () => {
    assert.deepEqual(flags(await roundTrip([0xfffffffe, 0xffffffff, 5], store, true)), [false, true, true]);
  });

  it("has an entry of 2^32 - 1 bytes that is deflated, or of unknown size", needs("unzip"), async () => {
    assert.deepEqual(flags(await roundTrip([0xffffffff, 5], { level: 1 }, true)), [true, false]);
    assert.deepEqual(flags(await roundTrip([0xffffffff, 5], store)), [true, true]);
  });

  it("needs Zip64 for an offset of 2^32 - 1, and not for one less", needs("unzip"), async () => {
    // A local header of 40 bytes and a descriptor of 16 come before the second entry.
    for (const offset of [0xfffffffe, 0xffffffff]) {
      const [, second] = await roundTrip([offset - 56, 5], store);
      assert.deepEqual([second.offset, second.zip64], [offset, offset === 0xffffffff]);
    }
  });

  it("is a limit error with zip64: false", async () => {
    const output = write([{ name: "a", data: filler(2 ** 32) }], { ...store, zip64: false });
    await refuses(output.pipeTo(new WritableStream()), "limit", /zip64: false/);
  });
});
