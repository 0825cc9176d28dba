// @ts-nocheck: tests carry no type annotations.
// One table of archives, through every kind of input and both readers.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import pako from "pako";
import { open, read } from "../../../mod.ts";
import { FORWARD_INPUTS, RANDOM_INPUTS, refuses, texts, zip } from "../../support/archives.ts";
import {
  centralRecord,
  craft,
  endRecords,
  field,
  le,
  localRecord,
  signingBlock,
} from "../../support/craft.ts";
import { sparseSource } from "../../support/craft.ts";
import { all, collect, decode, encode, join, noise, prose } from "../../support/data.ts";

const A = { name: "a.txt", data: "the first entry" };
const B = { name: "b.txt", data: decode(prose(300)), method: 8 };
const EXPECTED = [[A.name, A.data], [B.name, B.data]];
const both = (change) => [{ ...A, ...change }, { ...B, ...change }];
const inner = () => craft([{ name: "inner", data: "phantom", descriptor: {} }]);
const STUB = join([encode("MZ"), le("4 4 4", 0x04034b50, 0x02014b50, 0x06054b50), new Uint8Array(90)]);

const READABLE = {
  "plain": () => craft([A, B]),
  "Zip64 in every record": () =>
    craft(both({ zip64: true, wide: ["size", "compressedSize", "offset"] }), { zip64: true }),
  "Zip64 for the offset alone": () => craft(both({ wide: ["offset"] })),
  "Zip64 for the compressed size alone": () => craft(both({ wide: ["compressedSize"] })),
  "a Zip64 field that nothing needs": () => craft(both({ extra: field(1, le("8", 0)) })),
  "Zip64 extensible data after a prefix": () =>
    craft([A, B], { zip64: true, extensible: noise(30), prefix: STUB }),
  "a self-extractor with adjusted offsets": () => craft([A, B], { prefix: STUB, adjusted: true }),
  "a crx header with unadjusted offsets": () => craft([A, B], { prefix: join([encode("Cr24"), noise(600)]) }),
  "a PK00 marker": () => craft([A, B], { prefix: "PK00", adjusted: true }),
  "a split marker on one part": () => craft([A, B], { prefix: le("4", 0x08074b50), adjusted: true }),
  "trailing bytes": () => craft([A, B], { trailer: "PKZIP was here" }),
  "a long trailer": () => craft([A, B], { trailer: noise(100_000) }),
  "the longest comment": () => craft([A, B], { comment: "x".repeat(65535), zip64: true }),
  "an end record inside the comment": () => craft([A, B], { comment: craft([]) }),
  "a signing block": () => craft([A, B], { block: signingBlock(noise(200)) }),
  "a signing block after a stored descriptor": () =>
    craft([A, { ...B, method: 0, descriptor: {} }], { block: signingBlock(noise(200)) }),
  "padding between entries": () => craft(both({ gap: new Uint8Array(7) })),
  "zipalign's padding as an extra field": () => craft(both({ extra: new Uint8Array(3) })),
  "an extra field that overruns": () => craft(both({ extra: le("2 2 1", 0x5455, 99, 1) })),
};
for (const signed of [true, false]) {
  for (const wide of [false, true]) {
    for (const zip64 of [false, true]) {
      const label = `${signed ? "signed" : "unsigned"} ${
        wide ? 64 : 32
      }-bit descriptors, Zip64 announced: ${zip64}`;
      READABLE[label] = () => craft(both({ descriptor: { signed, wide }, zip64 }));
    }
  }
}

/** The archive, and the code that random access and forward reading give. */
const REFUSED = {
  "a wrong CRC": [() => craft([{ ...A, crc: 1 }]), "checksum", "checksum"],
  "a wrong CRC under deflate": [() => craft([{ ...B, crc: 1, descriptor: {} }]), "checksum", "checksum"],
  "a wrong CRC in a stored descriptor": [
    () => craft([{ ...A, crc: 1, descriptor: {} }]),
    "checksum",
    "checksum",
  ],
  "a size that is too small": [() => craft([{ ...B, size: 299 }]), "size-mismatch", "size-mismatch"],
  "a size that is too large": [() => craft([{ ...B, size: 2e8 }]), "size-mismatch", "size-mismatch"],
  "a stored entry whose sizes differ": [() => craft([{ ...A, size: 3 }]), "size-mismatch", "size-mismatch"],
  "a wrong size in a descriptor": [
    () => craft([{ ...B, size: 9, descriptor: {} }]),
    "size-mismatch",
    "size-mismatch",
  ],
  "invalid deflate data": [() => craft([{ ...B, stored: Uint8Array.of(7, 7) }]), "corrupt", "corrupt"],
  "unfinished deflate data": [
    () => craft([{ ...B, stored: pako.deflateRaw(B.data).subarray(0, -1) }]),
    "corrupt",
    "corrupt",
  ],
  "bytes hidden after the deflate data": [
    () => craft([{ ...B, stored: join([pako.deflateRaw(B.data), localRecord(A)]) }]),
    "corrupt",
    "corrupt",
  ],
  "two entries at one offset": [() => craft([A, { ...A, absent: true, offset: 0 }]), "corrupt", "ambiguous"],
  "an entry inside another": [
    () => craft([{ name: "o", data: localRecord(A) }, { ...A, absent: true, offset: 31 }]),
    "corrupt",
    "ambiguous",
  ],
  "an entry that runs into the directory": [
    () => craft([{ ...A, central: { size: 99, compressedSize: 99 } }]),
    "corrupt",
    "ambiguous",
  ],
  "another method in the directory": [
    () => craft([{ ...A, central: { method: 8 } }]),
    "ambiguous",
    "ambiguous",
  ],
  "another CRC in the directory": [() => craft([{ ...A, central: { crc: 5 } }]), "ambiguous", "ambiguous"],
  "encryption in one header only": [() => craft([{ ...A, central: { flags: 1 } }]), "ambiguous", "ambiguous"],
  "a count that is too low": [() => craft([A, B], { count: 1 }), "corrupt", "ambiguous"],
  "a count of billions": [() => craft([A], { count: 2 ** 40, zip64: true }), "limit", "ambiguous"],
  "a directory of exabytes": [() => craft([A], { size: 2 ** 60, zip64: true }), "corrupt", "ambiguous"],
  "an unknown method": [() => craft([{ ...A, method: 98 }]), "unsupported", "unsupported"],
};

const NOT_ZIPS = [
  ["", /empty/],
  ["<!DOCTYPE html><title>404</title>", /HTML/],
  ['{"error":"denied"}', /JSON/],
  [pako.gzip("text"), /gzip/],
  [pako.gzip(craft([A]), { level: 0 }), /gzip/],
  [join([Uint8Array.of(0x37, 0x7a, 0xbc, 0xaf, 0x27, 0x1c), noise(99)]), /7z/],
  [join([encode("Rar!\x1a\x07\0"), craft([A]), noise(20)]), /RAR/],
  [noise(5000), /no ZIP records/],
];

for (const [kind, input] of Object.entries({ ...RANDOM_INPUTS, ...FORWARD_INPUTS })) {
  const forward = kind in FORWARD_INPUTS;
  describe(`reading from ${kind}`, () => {
    it("reads what real tools write", async () => {
      for (const [label, make] of Object.entries(READABLE)) {
        assert.deepEqual(await texts(input(make())).catch((error) => error.message), EXPECTED, label);
      }
    });

    it("reads empty archives and empty entries", async () => {
      for (const options of [{}, { zip64: true }, { prefix: "junk" }, { comment: "nothing" }]) {
        assert.deepEqual(await texts(input(craft([], options))), []);
      }
      const forms = [true, false].flatMap((signed) =>
        [true, false].map((wide) => ({ descriptor: { signed, wide } }))
      );
      const specs = [...forms, ...forms.map((form) => ({ ...form, method: 8 })), {
        method: 8,
        stored: encode(""),
      }];
      const bytes = craft(specs.map((spec, i) => ({ name: `${i}`, ...spec })));
      assert.deepEqual(await texts(input(bytes)), specs.map((_, i) => [`${i}`, ""]));
    });

    it("takes a stored archive for content, and finds no entries in it", async () => {
      const bytes = craft([{ name: "in.zip", data: inner(), descriptor: {} }, A]);
      assert.deepEqual(await texts(input(bytes)), [["in.zip", decode(inner())], [A.name, A.data]]);
    });

    it("refuses what is wrong or could be read in two ways", async () => {
      for (const [label, [make, ...codes]] of Object.entries(REFUSED)) {
        const outcome = await texts(input(make())).catch((error) => error);
        assert.deepEqual([outcome.name, outcome.code], ["ZipError", codes[+forward]], `${label}: ${outcome}`);
      }
    });

    it("says what a file is if it is not a ZIP", async () => {
      for (const [content, message] of NOT_ZIPS) {
        await refuses(
          texts(input(typeof content === "string" ? encode(content) : content)),
          "not-a-zip",
          message,
        );
      }
    });

    it("calls every cut before the comment truncated, also one just after a stored archive", async () => {
      const specs = [{ ...B, descriptor: {} }, { name: "in.zip", data: inner() }, { ...A, descriptor: {} }];
      const bytes = craft(specs, { comment: "end", zip64: true });
      for (let length = 1; length < bytes.length - "end".length; length += kind === "single bytes" ? 23 : 1) {
        await refuses(texts(input(bytes.slice(0, length))), "truncated", /salvage: true/);
      }
    });

    it("applies the limits", async () => {
      const past = { maxEntries: 1, maxDirectorySize: 101, maxEntrySize: 299, maxTotalSize: 314 };
      for (const descriptor of [undefined, {}]) {
        const bytes = craft(both({ descriptor }));
        for (const [key, value] of Object.entries(past)) {
          await refuses(texts(input(bytes), { limits: { [key]: value } }), "limit", new RegExp(key));
          assert.deepEqual(await texts(input(bytes), { limits: { [key]: value + 1 } }), EXPECTED);
        }
      }
    });

    it("reads joined archives only when asked", async () => {
      const joined = join([craft([A]), craft([]), craft([B], { zip64: true })]);
      assert.deepEqual(await texts(input(joined), { concatenated: true }), EXPECTED);
      await refuses(texts(input(joined.subarray(0, -130)), { concatenated: true }), "truncated");
      await refuses(texts(input(joined)), "ambiguous", /concatenated: true/);
    });

    it("warns of oddities, and of nothing in a plain archive", async () => {
      const count = async (bytes) => {
        const warnings = [];
        await texts(input(bytes), { onWarning: (warning) => warnings.push(warning) });
        return warnings.length;
      };
      assert.deepEqual(
        [await count(craft([A, B])), await count(craft([A], { prefix: STUB, trailer: "x" }))],
        [0, 2],
      );
    });
  });
}

describe("random access alone", () => {
  it("does not take a damaged archive for an empty one that its bytes resemble", async () => {
    const bytes = craft([A, B], { prefix: "junk", zip64: true });
    // In the Zip64 end record, where the signature is followed by small numbers.
    bytes.set(le("4", 0x06054b50), bytes.length - 22 - 20 - 56 + 15);
    await refuses(open(bytes), "truncated", /split set/);
  });

  it("follows the directory's order and name", async () => {
    const warnings = [];
    const bytes = craft([A, { ...B, local: { name: "other" } }], { reverse: true });
    assert.deepEqual(await texts(bytes, { onWarning: (w) => warnings.push(w.message) }), [
      EXPECTED[1],
      EXPECTED[0],
    ]);
    assert.deepEqual(warnings, ['"b.txt" is named "other" in its local header']);
  });

  it("refuses a local header that is long enough to reach into the next entry", async () => {
    const bytes = craft([A, B]);
    bytes[28] = 4;
    await refuses(texts(bytes), "corrupt", /overlaps/);
  });

  it("withholds the last bytes of an entry that fails its check", async () => {
    const reader = (await open(craft([{ ...A, crc: 1 }]))).entries[0].stream().getReader();
    await refuses(
      reader.read(),
      "checksum",
      /^Cannot read "a.txt": CRC-32 is [0-9a-f]{8}, the archive says 00000001$/,
    );
  });

  it("escapes a name in a message", async () => {
    const error = await refuses(texts(craft([{ name: "\x1b[2J\u202e\x9b", data: "x", crc: 1 }])), "checksum");
    assert.match(error.message, /^[ -~]+$/);
  });

  it("counts an entry against the total once, however often it is read", async () => {
    const { entries: [entry] } = await open(craft([A]), { limits: { maxTotalSize: 15 } });
    assert.deepEqual([await entry.text(), decode(await collect(entry.stream()))], [A.data, A.data]);
  });

  it("restores offsets that wrapped at 4 GiB", async () => {
    const filler = (name, size) => ({ name, size, compressedSize: size });
    const layouts = [
      [[A, 0], [filler("x", 3e9), 100], [filler("y", 2e9), 3.1e9], [B, 5.2e9]],
      [[A, 0], [B, 2 ** 33 + 500]],
    ];
    for (const placed of layouts) {
      const start = placed.at(-1)[1] + localRecord(B).length;
      const directory = join(placed.map(([spec, at]) => centralRecord(spec, at % 2 ** 32)));
      const end = endRecords({ count: placed.length, size: directory.length, offset: start % 2 ** 32 });
      const pieces = [...placed.map(([spec, at]) => [at, localRecord(spec)]), [
        start,
        join([directory, end]),
      ]];
      const archive = await open(sparseSource(start + directory.length + 22, pieces));
      assert.deepEqual(archive.entries.map((entry) => entry.offset), placed.map(([, at]) => at));
      assert.deepEqual([await archive.get(A.name).text(), await archive.get(B.name).text()], [
        A.data,
        B.data,
      ]);
    }
  });
});

describe("65,535 entries and more", () => {
  it("are written with Zip64 from exactly there, and read with a count that wrapped", async () => {
    const entries = Array.from({ length: 65537 }, (_, i) => ({ name: i.toString(36), data: "" }));
    const locator = (bytes) => decode(bytes.subarray(-42, -38)) === "PK\x06\x07";
    assert.equal(locator(await zip(entries.slice(0, 65534), { zip64: false })), false);
    assert.equal(locator(await zip(entries.slice(0, 65535))), true);
    await refuses(zip(entries.slice(0, 65535), { zip64: false }), "limit", /65535 entries/);
    const wide = await zip(entries);
    const wrapped = join([wide.subarray(0, -98), wide.subarray(-22)]);
    wrapped.set(le("2 2", 1, 1), wrapped.length - 14);
    assert.equal((await open(wrapped)).entries.length, 65537);
    assert.equal((await all(read(new Response(wrapped)))).length, 65537);
  });
});
