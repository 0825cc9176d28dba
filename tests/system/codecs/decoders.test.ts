// The decoders against the reference compressors, with settings that no ZIP tool offers.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { describe, it } from "node:test";
import { decodeBzip2 as bzip2 } from "../../../codecs/bzip2.ts";
import { decodeLzma as lzma } from "../../../codecs/lzma/decode_lzma.ts";
import { decodeXz as xz } from "../../../codecs/lzma/decode_xz.ts";
import { decodeZstd as zstd } from "../../../codecs/zstd/decode_zstd.ts";
import { assertBytes, join, noise, prose } from "../../support/data.ts";
import { decodeWith, fault } from "../../support/method_stages.ts";
import { inTemp, needs, run } from "../../support/tools.ts";

/** Text, stored chunks, long runs, far matches, and bytes that look like x86 calls. */
const mixed = () =>
  join([
    prose(60_000),
    noise(140_000),
    new Uint8Array(600_000),
    noise(20_000, 2).map((byte) => [0xe8, 0xe9, 0, 0xff, 0, byte][byte % 6]),
    noise(20_000, 3).map((byte) => byte & byte >> 3),
    noise(9000),
    prose(30_000, 2),
  ]);

/** Replaces the header of a .lzma file with ZIP's. */
const asMethod14 = (file) => join([[9, 20, 5, 0], file.subarray(0, 5), file.subarray(13)]);

// By file, since Deno's spawnSync deadlocks when a large input brings a large output.
const compress = (tool, flags, input) =>
  inTemp((cwd) => {
    writeFileSync(`${cwd}/input`, input);
    return run(tool, ["-c", ...flags.split(" "), "input"], { cwd });
  });

const CASES = [
  [bzip2, "bzip2", "-1"],
  [bzip2, "bzip2", "-9"],
  [lzma, "xz", "-Flzma -1"],
  [lzma, "xz", "-Flzma --lzma1=preset=0,dict=4KiB,lc=0,lp=4,pb=4"],
  [xz, "xz", "-1 -Ccrc64"],
  [xz, "xz", "-Csha256 --lzma2=dict=12KiB,lc=4,pb=0"],
  [xz, "xz", "-0 -Ccrc32 -T2 --block-size=100KiB"],
  [xz, "xz", "-Cnone --x86 --lzma2=preset=0"],
  [xz, "xz", "--delta=dist=256 --x86=start=4096 --delta=dist=3 --lzma2=preset=0"],
  [zstd, "zstd", "-1 --no-check"],
  [zstd, "zstd", "-16"],
  [zstd, "zstd", "--fast=5 --long=27 --no-content-size"],
  [zstd, "zstd", "-7 --zstd=wlog=10"],
];

describe("the decoders", () => {
  for (const [decode, tool, flags] of CASES) {
    it(`read ${tool} ${flags}`, needs(tool), async () => {
      for (const input of [mixed(), prose(1), prose(0)]) {
        const file = await compress(tool, flags, input);
        const bytes = decode === lzma ? asMethod14(file) : file;
        assertBytes(await decodeWith(decode, bytes, {}, [1, 3, 509, 4093, 100_000]), input);
      }
    });
  }

  it("verify each kind of XZ check", needs("xz"), async () => {
    for (const check of ["crc32", "crc64", "sha256"]) {
      const bytes = run("xz", ["-c0", `-C${check}`], { input: prose(50) });
      // The last byte before an index of 8 bytes and a footer of 12.
      bytes[bytes.length - 21] ^= 1;
      await assert.rejects(decodeWith(xz, bytes), fault("checksum"));
    }
  });

  it("name an XZ filter that they lack", needs("xz"), async () => {
    const bytes = run("xz", ["-c", "--powerpc", "--lzma2=preset=0"], { input: prose(50) });
    await assert.rejects(decodeWith(xz, bytes), fault("unsupported", /PowerPC/));
  });
});
