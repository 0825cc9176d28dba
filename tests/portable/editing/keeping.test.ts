// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, splitSource } from "../../../mod.ts";
import {
  edited,
  RANDOM_INPUTS,
  refuses,
  storedDataStarts,
  texts,
  textsAndWarnings,
  zip,
} from "../../support/archives.ts";
import {
  centralRecord,
  craft,
  endRecords,
  field,
  hex,
  le,
  localRecord,
  signingBlock,
  sparseSource,
  unicodeField,
} from "../../support/craft.ts";
import { assertBytes, chunked, decode, join, noise, prose } from "../../support/data.ts";
import { methodSamples } from "../../support/method_samples.ts";
import { seekableSpec } from "../../support/sozip.ts";

const FIRST = { name: "first", data: "12345", method: 8 };
const ODD = [
  { name: hex("8e91978b"), data: prose(300), method: 8, madeBy: 20, attributes: 0x21, comment: hex("82") },
  {
    name: "owned",
    data: "x",
    method: 8,
    extra: field(0x7875, hex("0101050106")),
    local: { extra: field(0xbeef, hex("01")) },
  },
  { name: "wide", data: prose(99), method: 8, descriptor: { wide: true }, zip64: true, wide: ["size"] },
  { name: "unsigned", data: "y", method: 8, descriptor: { signed: false }, gap: localRecord({ name: "" }) },
  { name: "u", data: "z", method: 8, extra: unicodeField("u", "ü"), time: 1 },
  seekableSpec({ name: "d/seek", data: prose(9000), chunkSize: 4096 }),
];
const NEW = { name: "new", data: prose(200) };

describe("an edit keeps", () => {
  it("every byte, if nothing changes", async () => {
    const bytes = craft(ODD, {
      prefix: "#!",
      block: signingBlock(noise(9)),
      trailer: "end",
      comment: "c",
      zip64: true,
    });
    for (const input of [...Object.values(RANDOM_INPUTS), chunked]) {
      assertBytes(await edited(input(bytes)), bytes);
    }
    assertBytes(
      await edited(bytes, { put: [], remove: () => false, rename: { wide: "wide" }, comment: "c" }),
      bytes,
    );
  });

  it("all of the other entries, in an archive of any form", async () => {
    for (
      const form of [{}, { comment: hex("82ff") }, { reverse: true }, { trailer: "end" }, {
        block: noise(40),
      }]
    ) {
      assertBytes(await edited(craft([FIRST, ...ODD], form), { remove: ["first"] }), craft(ODD, form));
      assertBytes(
        await edited(await edited(craft(ODD, form), { put: [NEW] }), { remove: ["new"] }),
        craft(ODD, form),
      );
    }
  });

  it("all of a renamed entry but its name", async () => {
    const renamed = ODD.map((spec) =>
      spec.name === "owned" || spec.name === "wide" ? { ...spec, name: `${spec.name}2` } : spec
    );
    assertBytes(await edited(craft(ODD), { rename: { owned: "owned2", wide: "wide2" } }), craft(renamed));
    const [entry] = await open(await edited(craft([ODD[4]]), { rename: { "ü": "v" } }));
    assert.deepEqual([entry.name, entry.extraFields], ["v", []]);
  });

  it("a launcher, and counts it in the offsets", async () => {
    const prefix = '#!/bin/sh\nexec java -jar "$0"\n';
    for (const adjusted of [true, false]) {
      const bytes = await edited(craft([FIRST, ...ODD], { prefix, adjusted }), { remove: ["first"] });
      assertBytes(bytes, craft(ODD, { prefix, adjusted: true }));
    }
  });

  it("the comment, unless it is given", async () => {
    const bytes = craft(ODD, { comment: "old" });
    assertBytes(await edited(bytes, { comment: "new" }), craft(ODD, { comment: "new" }));
    assertBytes(await edited(bytes, { comment: "" }), craft(ODD));
  });

  it("encrypted entries and other methods, with no password", async () => {
    for (const { archive, content, password } of methodSamples) {
      const bytes = await edited(archive, {
        rename: { "prose.txt": "ü/p" },
        put: [{ ...NEW, password: false }],
      });
      assert.deepEqual((await texts(chunked(bytes), { password }))[0], ["ü/p", decode(content)]);
    }
  });

  it("a seek index, under the entry's new name, and gives one to a replacement", async () => {
    const seekable = (name) => craft([seekableSpec({ name, data: prose(9000), chunkSize: 4096 })]);
    assertBytes(await edited(seekable("a"), { rename: { a: "d/long" } }), seekable("d/long"));
    const put = [{ name: "a", data: prose(200_000) }];
    assert.match(decode(await edited(seekable("a"), { put })), /\.a\.sozip\.idx/);
    assert.doesNotMatch(decode(await edited(seekable("a"), { put }, { seekable: false })), /sozip/);
  });

  it("an index that slices would not use, under the new name too", async () => {
    const tiny = (name) => craft([seekableSpec({ name, data: prose(900), chunkSize: 128 })]);
    assertBytes(await edited(tiny("a"), { rename: { a: "long" } }), tiny("long"));
    const large = (name) => craft([seekableSpec({ name, data: prose(9000), chunkSize: 4096 })]);
    const codecs = { 8: () => new TransformStream() };
    assertBytes(await edited(large("a"), { rename: { a: "long" } }, { codecs }), large("long"));
  });

  it("no APK signing block, and warns of that", async () => {
    const warnings = [];
    const signed = craft([FIRST], { block: join([new Uint8Array(50), signingBlock(noise(99))]) });
    const bytes = await edited(signed, { comment: "c" }, {
      onWarning: ({ message }) => warnings.push(message),
    });
    assertBytes(bytes, craft([FIRST], { comment: "c" }));
    assert.deepEqual(warnings, [
      "The archive loses its APK signing block, which the change makes invalid; sign it again",
    ]);
    const holdsBlock = [{ name: "a", data: signingBlock(noise(9)) }];
    assertBytes(await edited(craft(holdsBlock), { comment: "c" }), craft(holdsBlock, { comment: "c" }));
  });
});

describe("alignment in an edit", () => {
  /** As zipalign leaves it: zeros, and no word of the alignment. */
  function zipaligned(specs) {
    let at = 0;
    return craft(specs.map(({ align, ...spec }) => {
      const extra = new Uint8Array(align ? (align - (at + 30 + spec.name.length) % align) % align : 0);
      at += localRecord({ ...spec, local: { extra } }).length;
      return { ...spec, local: { extra } };
    }));
  }
  const APK = zipaligned([
    FIRST,
    { name: "a.png", data: noise(301), align: 4 },
    { name: "x.so", data: noise(302), align: 4096 },
    { name: "resources.arsc", data: noise(303), align: 4 },
    { name: "y.so", data: noise(304), align: 16384 },
  ]);
  const remainders = async (bytes, multiples) => {
    const starts = Object.values(await storedDataStarts(bytes));
    assert.equal(starts.length, multiples.length);
    return starts.map((start, i) => start % multiples[i]).filter(Boolean);
  };

  it("holds for entries that move, are renamed, are replaced or are new", async () => {
    const put = [{ name: "first", data: prose(333) }, { name: "x.so", data: prose(999) }, {
      name: "n",
      data: "1",
    }];
    const bytes = await edited(APK, { put, rename: { "a.png": "ab.png" } });
    assert.deepEqual(await remainders(bytes, [4, 4096, 4, 16384, 4]), []);
  });

  it("does not pile up padding", async () => {
    let bytes = await zip([{ ...FIRST, compression: "deflate" }, { name: "s", data: noise(9), align: 100 }]);
    for (const name of ["x", "first", "xyz", "first"]) {
      bytes = await edited(bytes, { rename: { [(await open(bytes)).entries[0].name]: name } });
    }
    assert.deepEqual(await storedDataStarts(bytes), { s: 100 });
  });

  it("adds none to an archive that had none, unless `align` asks", async () => {
    const specs = [{ name: "a", data: "1" }, { name: "b", data: "22" }];
    assertBytes(await edited(craft([FIRST, ...specs]), { remove: ["first"] }), craft(specs));
    assert.deepEqual(await remainders(await edited(craft(specs), {}, { align: 64 }), [64, 64]), []);
    assert.deepEqual(await remainders(await edited(APK, {}, { align: 8 }), [8, 4096, 8, 16384]), []);
  });
});

describe("an edit makes one sound archive", () => {
  const expected = { entries: [["a", "A"], ["b", "B"]], warnings: [] };
  const [A, B] = expected.entries.map(([name, data]) => ({ name, data, descriptor: {} }));

  it("of joined ones", async () => {
    assertBytes(await edited(join([craft([A]), craft([B])]), {}, { concatenated: true }), craft([A, B]));
  });

  it("or refuses, if a stale end record follows the archive", async () => {
    const trailer = endRecords({ count: 1, size: 999, offset: 5 });
    await refuses(edited(craft([A], { trailer }), { put: [NEW] }), "ambiguous", /end of another archive/);
  });

  it("of what salvage finds", async () => {
    const bytes = craft([{ name: "bad", data: "x", crc: 1 }, A, { name: "worse", data: "y", crc: 1 }, B])
      .subarray(0, -30);
    await refuses(edited(bytes), "truncated");
    const whole = await edited(bytes, {}, { salvage: true });
    assert.deepEqual([await textsAndWarnings(whole), await textsAndWarnings(chunked(whole))], [
      expected,
      expected,
    ]);
  });

  it("of a salvaged archive, without the program in front of it", async () => {
    const cut = join([new TextEncoder().encode("#!/bin/sh\n"), localRecord(A), localRecord(B)]);
    const bytes = await edited(cut, {}, { salvage: true });
    assert.deepEqual((await open(bytes)).entries.map(({ offset }) => offset), [0, localRecord(A).length]);
  });

  it("without the signature of its directory", async () => {
    const directory = join([centralRecord(A, 0), le("4 2", 0x05054b50, 4), new TextEncoder().encode("sign")]);
    const end = endRecords({ count: 1, size: directory.length, offset: localRecord(A).length });
    const signed = join([localRecord(A), directory, end]);
    assertBytes(await edited(signed, { comment: "c" }), await edited(craft([A]), { comment: "c" }));
  });

  it("of a split set", async () => {
    const directory = [centralRecord(A, 4), centralRecord(B, 0)];
    directory[1].set([1], 34);
    const end = endRecords({ count: 2, size: join(directory).length, offset: localRecord(B).length });
    end.set([1, 0, 1], 4);
    const parts = [join([le("4", 0x08074b50), localRecord(A)]), join([localRecord(B), ...directory, end])];
    assertBytes(await edited(splitSource(parts)), craft([A, B]));
  });
});

describe("an edit past 4 GiB", () => {
  const size = 2 ** 32 - 100;
  const big = { name: "big", stored: new Uint8Array(0), method: 8, size, compressedSize: size };
  const last = { name: "last", data: "end", method: 8 };
  const lastAt = 33 + size;
  const directory = join([centralRecord(big, 0), centralRecord(last, lastAt)]);
  const tail = join([
    localRecord(last),
    directory,
    endRecords({ count: 2, size: directory.length, offset: lastAt + localRecord(last).length }),
  ]);

  it("reads nothing of a large entry that it removes", async () => {
    const source = sparseSource(lastAt + tail.length, [[0, localRecord(big)], [lastAt, tail]]);
    let fetched = 0;
    const read = (offset, length) => {
      fetched += length;
      return source.read(offset, length);
    };
    assertBytes(await edited({ ...source, read }, { remove: ["big"] }), craft([last]));
    assert.ok(fetched < 100_000, `${fetched} bytes`);
  });

  it("leaves the Zip64 field of an entry that it keeps, even under `zip64: false`", async () => {
    const old = craft([FIRST, { ...last, wide: ["size", "compressedSize"] }]);
    const [entry] = await open(await edited(old, { remove: ["first"] }, { zip64: false }));
    assert.deepEqual(entry.extraFields.map(({ id }) => id), [1]);
  });

  it("moves an offset that a Zip64 field holds", async () => {
    const bytes = await edited(craft([FIRST, { ...last, wide: ["offset"] }], { zip64: true }), {
      remove: ["first"],
    });
    assert.deepEqual(await textsAndWarnings(bytes), { entries: [["last", "end"]], warnings: [] });
    assert.deepEqual((await open(bytes)).get("last").extraFields, [{ id: 1, data: le("8 8 8", 3, 5, 0) }]);
  });
});
