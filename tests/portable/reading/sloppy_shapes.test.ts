// @ts-nocheck: tests carry no type annotations.
// Archives that are tolerated: what is read from them, and what is said about them.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import pako from "pako";
import { open, read } from "../../../mod.ts";
import {
  FORWARD_INPUTS,
  loggedSource,
  refuses,
  texts,
  textsAndWarnings,
  zip,
} from "../../support/archives.ts";
import { craft, crcOf, hex, le, unicodeField } from "../../support/craft.ts";
import { all, chunked, decode, encode, join, noise, prose } from "../../support/data.ts";
import { DOS } from "../../support/legacy_names.ts";

const A = { name: "dir/a.txt", data: decode(prose(300)), method: 8 };
const B = { name: "b.txt", data: "the last entry" };
const EXPECTED = [[A.name, A.data], [B.name, B.data]];
const PADDING = { name: "", extra: new Uint8Array(40), hidden: true };
const deflated = pako.deflateRaw(A.data);
const indexData = (size = 300) => le("4 4 4 4 8 8 8 8", 1, 0, 128, 8, size, deflated.length, 40, 80);
const INDEX = { name: "dir/.a.txt.sozip.idx", data: indexData(), hidden: true };
const withSpare = (count) => ({ ...A, stored: join([deflated, noise(count)]) });

const INPUTS = {
  "bytes": (bytes) => bytes,
  "a source": (bytes) => loggedSource(bytes),
  "one chunk": FORWARD_INPUTS["one chunk"],
  "single bytes": FORWARD_INPUTS["single bytes"],
};

for (const [kind, input] of Object.entries(INPUTS)) {
  const forward = kind in FORWARD_INPUTS;

  /** Asserts the entries, and that there is one warning for each pattern. */
  const reads = async (bytes, patterns = [], expected = EXPECTED, options = {}) => {
    const { entries, warnings } = await textsAndWarnings(input(bytes), options);
    assert.deepEqual(entries, expected);
    assert.equal(warnings.length, patterns.length, warnings.join("\n"));
    patterns.forEach((pattern, i) => assert.match(warnings[i], pattern));
  };

  const foldersOf = async (specs) => (await all(read(input(craft(specs))))).map(({ directory }) => directory);

  describe(`sloppy archives from ${kind}`, () => {
    it("passes over Android's padding and a SOZip index, in silence", async () => {
      await reads(craft([A, PADDING, PADDING, B, PADDING]));
      await reads(craft([A, INDEX, B]));
      for (const name of ["a/b/.c.sozip.idx", "a/.b/c.sozip.idx"]) {
        await reads(craft([{ ...A, name: "a/b/c" }, { ...INDEX, name }]), [], [["a/b/c", A.data]]);
      }
      await reads(craft([{ ...A, descriptor: {} }, INDEX, PADDING, B]));
      const cut = craft([A, INDEX, PADDING, B]).slice(0, -30);
      assert.deepEqual(await texts(input(cut), { salvage: true }), EXPECTED);
    });

    it("gives such a record after all if the directory lists it", async () => {
      const bytes = craft([A, { ...INDEX, hidden: false }, { name: "" }, B]);
      const expected = [...EXPECTED, [INDEX.name, decode(INDEX.data)], ["", ""]];
      assert.deepEqual((await texts(input(bytes))).sort(), expected.sort());
    });

    it("does not let any other entry hide", async () => {
      const others = [
        { ...INDEX, name: "dir/.b.txt.sozip.idx" },
        { ...INDEX, data: indexData(301) },
        { ...INDEX, data: join([indexData(), noise(9)]) },
        { name: "run.exe", hidden: true },
        { name: "odd.exe", hidden: true, flags: 0x80 },
        { ...PADDING, data: "x" },
      ];
      for (const hidden of others) {
        const bytes = craft([A, hidden, B]);
        if (forward) await refuses(texts(input(bytes)), "ambiguous", /does not list it/);
        else {await reads(bytes, [
            new RegExp(`^ambiguous: .*"${hidden.name}" that its central directory does not`),
          ]);}
      }
    });

    it("warns of a few spare bytes after deflate data, and still checks the content", async () => {
      for (const descriptor of [undefined, {}, { signed: false, wide: true }]) {
        for (const count of [1, 4, 16]) {
          const bytes = craft([{ ...withSpare(count), descriptor }, B]);
          await reads(bytes, [new RegExp(`^corrupt: "dir/a.txt" has ${count} spare bytes`)]);
          assert.deepEqual(await texts(await zip(read(input(bytes)))), EXPECTED);
        }
        await refuses(texts(input(craft([{ ...withSpare(4), descriptor, crc: 1 }]))), "checksum");
        const code = forward && descriptor ? "size-mismatch" : "corrupt";
        await refuses(texts(input(craft([{ ...withSpare(17), descriptor }, B]))), code);
      }
    });

    it("warns of a comment that runs past the end, and of a count of 0", async () => {
      await reads(craft([A, B], { comment: "twelve bytes" }).slice(0, -7), [
        /has 5 of the 12 bytes of its comment/,
      ]);
      for (const zip64 of [false, true]) {
        await reads(craft([A, B], { count: 0, zip64 }), [/has 2 entries, although its end record says 0/]);
      }
    });

    it("does not take an archive inside a cut one for an archive with a short comment", async () => {
      const inner = craft([B], { comment: "twelve bytes" });
      for (const prefix of ["", "a stub"]) {
        const bytes = craft([{ name: "in.zip", data: inner }], { prefix });
        await refuses(texts(input(bytes.slice(0, prefix.length + 36 + inner.length - 7))), "truncated");
      }
    });

    it("takes zeros in a local header only where the directory comes first", async () => {
      for (const local of [{ size: 0 }, { crc: 0 }, { crc: 0, size: 0, compressedSize: 0 }]) {
        const bytes = craft([{ ...A, local }, B]);
        if (forward) {
          await assert.rejects(texts(input(bytes)), { name: "ZipError" });
        } else {
          await reads(bytes, [/"dir\/a.txt" has 0 for its size or CRC-32 in its local header/]);
          await refuses(texts(input(craft([{ ...A, local, crc: 1 }]))), "checksum");
          await refuses(texts(input(craft([{ ...A, local, size: 301 }]))), "size-mismatch");
        }
      }
    });

    it("says nothing of an empty entry with a 64-bit descriptor", async () => {
      for (const method of [0, 8]) {
        for (const signed of [true, false]) {
          const empty = { name: "e", method, descriptor: { signed, wide: true } };
          await reads(craft([empty, B, { ...empty, name: "f" }]), [], [["e", ""], EXPECTED[1], ["f", ""]]);
        }
      }
    });

    it("takes a short comment for a cut if the archive has no entries", async () => {
      await refuses(texts(input(craft([], { comment: "twelve bytes" }).slice(0, -7))), "truncated");
    });

    it("warns of more than four other bytes in front, and of those between records if it passes them", async () => {
      await reads(craft([A, B], { prefix: "abcd" }));
      await reads(craft([A, B], { prefix: "abcde" }), [/has 5 other bytes/]);
      await reads(
        craft([{ ...A, gap: new Uint8Array(7) }, B]),
        forward ? [/^corrupt: .* 7 other bytes/] : [],
      );
    });

    it("warns of a repeated name only by random access", async () => {
      await reads(craft([B, B]), forward ? [] : [/^duplicate-name: "b.txt"/], [EXPECTED[1], EXPECTED[1]]);
    });

    it("goes by a descriptor when reading forward, and else by the directory alone", async () => {
      const spec = { ...A, descriptor: {} };
      await reads(craft([{ ...spec, local: { crc: 5, size: 9, compressedSize: 9 } }, B]));
      const bytes = craft([{ ...spec, crc: 1, central: { crc: crcOf(encode(A.data)) } }, B]);
      if (forward) await refuses(texts(input(bytes)), "checksum");
      else await reads(bytes);
    });

    it("believes, when reading forward, a local size of stored data that announces a descriptor", async () => {
      const bytes = craft([A, { ...B, descriptor: {}, local: { size: 20, compressedSize: 20 } }]);
      if (forward) await refuses(texts(input(bytes)), "truncated");
      else await reads(bytes);
    });

    it("keeps a backslash from Unix only by random access, since a local header names no host", async () => {
      await reads(craft([{ name: "a\\b" }]), [], [[forward ? "a/b" : "a\\b", ""]]);
    });

    it("warns of an archive inside the comment", async () => {
      await reads(craft([A, B], { comment: craft([B]) }), [/^ambiguous: .* another archive in its comment/]);
    });

    it("warns of a Unicode Path field that does more than spell the name", async () => {
      const renamings = [["notes.txt", "run.exe"], ["run.exe.txt", "run.exe"], ["a/b", "é"], [
        "run.exe",
        "runé",
      ]];
      for (const [name, text] of renamings) {
        const bytes = craft([{ name, extra: unicodeField(name, text) }]);
        await reads(bytes, [new RegExp(`^ambiguous: "${text}" has that name .* is "${name}" to other`)], [[
          text,
          "",
        ]]);
      }
      const spellings = [["caf?.txt", "café.txt"], ["cafe/__.txt", "cafe\u0301/表裏.txt"], [
        hex("955c2e61"),
        "表.a",
      ]];
      for (const [name, text] of spellings) {
        await reads(craft([{ name, extra: unicodeField(name, text) }]), [], [[text, ""]]);
      }
    });

    it("takes a Unicode Path field that is in the directory alone", async () => {
      const bytes = craft([{ name: "caf?", central: { extra: unicodeField("caf?", "café") } }]);
      if (forward) await reads(bytes, [/"caf\?" is spelt "café" in the directory/], [["caf?", ""]]);
      else await reads(bytes, [], [["café", ""]]);
    });

    it("takes an empty entry for a folder by its attributes, or by a backslash", async () => {
      const folders = [{ attributes: 0o40755 * 0x10000 }, { attributes: 0x10, ...DOS }, { name: "a\\" }];
      assert.deepEqual(await foldersOf(folders.map((spec) => ({ name: "a", ...spec }))), [true, true, true]);
      const files = [
        { attributes: 0x10, data: "content" },
        { attributes: 0o100644 * 0x10000 + 0x10 },
        { attributes: 0o664, ...DOS },
        { attributes: 0xffffffff, ...DOS },
      ];
      assert.deepEqual(
        await foldersOf(files.map((spec) => ({ name: "a", ...spec }))),
        files.map(() => false),
      );
      const copy = await open(await zip(read(input(craft([{ name: "a", ...folders[0] }])))));
      assert.equal(copy.entries[0].directory, true);
    });

    it("never takes an entry with content for a folder, even before its size is known", async () => {
      const forms = [{}, { descriptor: {} }, { descriptor: {}, method: 8 }];
      const specs = forms.flatMap((form, i) =>
        [[`${i}f\\`, "x"], [`${i}g/`, decode(prose(900))], [`${i}h\\`, ""], [`${i}i/`, ""]]
          .map(([name, data]) => ({ name, data, ...form, ...DOS }))
      );
      specs.push({ name: "posing/", data: "PK\x07\x08" + "\0".repeat(12), descriptor: { signed: false } });
      const found = [];
      for await (const entry of read(input(craft(specs)))) {
        found.push([entry.name, entry.directory ? "folder" : await entry.text()]);
      }
      assert.deepEqual(
        found,
        specs.map(({ name, data }) => data ? [name, data] : [name.replace("\\", "/"), "folder"]),
      );
      const copied = await texts(await zip(read(input(craft(specs)))));
      assert.deepEqual(copied.map(([, text]) => text), specs.map(({ data }) => data));
    });
  });
}

describe("an entry that the directory omits, far from the end", () => {
  it("is reported when the entry before it is read, with no further request", async () => {
    const far = { name: "far", data: noise(70_000) };
    for (const first of [A, { name: "large", data: noise(1_100_000) }]) {
      const bytes = craft([first, { name: "run.exe", hidden: true }, far]);
      const [warnings, log, quietLog] = [[], {}, {}];
      const archive = await open(loggedSource(bytes, log), {
        onWarning: ({ message }) => warnings.push(message),
      });
      assert.deepEqual(warnings, []);
      await archive.entries[0].bytes();
      assert.match(warnings.join("|"), /^[^|]*"run.exe"[^|]*$/);
      await (await open(loggedSource(bytes, quietLog))).entries[0].bytes();
      assert.deepEqual(log.reads, quietLog.reads);
    }
  });

  it("is found only by reading forward if it lies over 128 KiB after the entry before it", async () => {
    const bytes = craft([{ ...A, gap: new Uint8Array(140_000) }, { name: "run.exe", hidden: true }, B]);
    assert.deepEqual(await textsAndWarnings(loggedSource(bytes)), { entries: EXPECTED, warnings: [] });
    await refuses(texts(chunked(bytes)), "ambiguous", /"run.exe".*does not list it/);
  });
});

describe("other bytes after an archive", () => {
  it("hide it from random access from 1 MiB on, but not from reading forward", async () => {
    assert.deepEqual(await texts(craft([A, B], { trailer: new Uint8Array(1_000_000) })), EXPECTED);
    const bytes = craft([A, B], { trailer: new Uint8Array(2 ** 20) });
    await refuses(open(bytes), "truncated");
    assert.deepEqual(await texts(chunked(bytes)), EXPECTED);
  });
});

describe("other bytes before an archive", () => {
  it("are searched for 256 MiB when reading forward, and no further", async () => {
    let count = 0;
    async function* zeros() {
      const mebibyte = new Uint8Array(2 ** 20);
      for (count = 1; count < 300; count++) yield mebibyte;
    }
    await refuses(texts(zeros()), "not-a-zip", /no ZIP record in 268435456 bytes/);
    assert.equal(count, 257);
  });
});

describe("a SOZip index that is too large to keep", () => {
  it("is passed over, but must not be listed", async () => {
    const data = join([le("4 4 4 4 8 8", 1, 2 ** 20, 300, 8, 300, deflated.length), new Uint8Array(2 ** 20)]);
    assert.deepEqual(await texts(chunked(craft([A, { ...INDEX, data }, B]))), EXPECTED);
    await refuses(texts(chunked(craft([A, { ...INDEX, data, hidden: false }, B]))), "ambiguous");
  });
});
