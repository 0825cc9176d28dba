// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { decrypt } from "../../../crypto/zipcrypto.ts";
import { write, ZipWriter } from "../../../writer.ts";
import { assertBytes, chunked, collect, encode, noise, prose } from "../../support/data.ts";
import { each, READERS, zipError } from "../../support/method_readers.ts";
import { methodSamples, sampleNamed, storedPart } from "../../support/method_samples.ts";
import { drain, fleeting } from "../../support/method_stages.ts";

const ENCRYPTIONS = ["aes-128", "aes-192", "aes-256", "zipcrypto"];
const password = "secret";
const locked = methodSamples.filter((sample) => sample.password);
const { content } = locked[0];

const zip = (entries, options) => collect(write(entries, options));

/** The two bytes after AES-256's two keys. */
async function verifierOf(text, salt) {
  const key = await crypto.subtle.importKey("raw", encode(text), "PBKDF2", false, ["deriveBits"]);
  const method = { name: "PBKDF2", hash: "SHA-1", salt, iterations: 1000 };
  return new Uint8Array(await crypto.subtle.deriveBits(method, key, 66 * 8), 64);
}

/** Wrong passwords that the check byte of an archive's first entry lets through. */
async function luckyGuesses(archive, count) {
  const { bytes, bitFlag } = storedPart({ archive });
  const check = archive[bitFlag & 8 ? 11 : 17], guesses = [];
  for (let i = 0; guesses.length < count; i++) {
    await drain(decrypt(fleeting(bytes.subarray(0, 12)), encode(`guess ${i}`), check))
      .then(() => guesses.push(`guess ${i}`), () => {});
  }
  return guesses;
}

describe("writing with a password", () => {
  it("uses AES-256, with a new salt for each entry and no CRC-32", async () => {
    const archive = await zip(["a", "b"].map((name) => ({ name, data: "same" })), { password });
    const entries = await each(READERS[0][1](archive), async (entry) => {
      assert.deepEqual([entry.compressedSize, entry.crc32 ?? 0], [16 + 2 + 4 + 10, 0]);
      return (await collect(entry.rawStream())).subarray(0, 16);
    });
    assert.notDeepEqual(entries[0], entries[1]);
  });

  it("refuses an empty one, and one with reproducible", async () => {
    for (
      const options of [{ password: "" }, { password: new Uint8Array(0) }, { password, reproducible: true }]
    ) {
      assert.throws(() => new ZipWriter(options), TypeError);
      assert.throws(() => write([], options), TypeError);
      const { password, reproducible } = options;
      await assert.rejects(zip([{ name: "a", data: "a", password }], { reproducible }), TypeError);
    }
    assert.throws(() => write([], { password, encryption: "aes" }), TypeError);
  });
});

for (const [way, read] of READERS) {
  describe(`passwords, read ${way}`, () => {
    for (const encryption of ENCRYPTIONS) {
      it(`open what we wrote with ${encryption}`, async () => {
        const contents = [prose(0), prose(900), noise(70_001), prose(300_000)];
        const archive = await zip([
          ...contents.map((data, i) => ({ name: `${i}`, data: i < 2 ? data : chunked(data, [9999]) })),
          { name: "stored", data: chunked(contents[3]), compression: "store" },
        ], { password, encryption });
        const actual = await each(read(archive, { password }));
        [...contents, contents[3]].forEach((expected, i) => assertBytes(actual[i], expected, `entry ${i}`));
      });
    }

    it("are not needed for listing, and are asked for on reading", async () => {
      for (const { archive } of locked) {
        assert.deepEqual(await each(read(archive), (entry) => entry.name), ["prose.txt"]);
        await assert.rejects(each(read(archive)), zipError("password-required", /"prose.txt".*password/));
        await assert.rejects(each(read(archive, { password: "Secret" })), zipError("wrong-password"));
      }
    });

    it("are text in UTF-8, bytes, or a function of the entry", async () => {
      const archive = await zip([{ name: "a", data: "1" }, { name: "b", data: "2", password: "clé 🔑" }], {
        password: Uint8Array.of(0xe9),
      });
      const byName = { a: Uint8Array.of(0xe9), b: encode("clé 🔑") };
      const entries = read(archive, { password: (entry) => byName[entry.name] });
      assert.deepEqual(await each(entries, (entry) => entry.text()), ["1", "2"]);
    });

    it("are wrong also when they get past ZipCrypto's check byte", async () => {
      const options = { password, encryption: "zipcrypto", compression: "store" };
      const stored = await zip([{ name: "a", data: content }], options);
      for (
        const archive of [
          stored,
          sampleNamed("zipcrypto").archive,
          sampleNamed("zipcrypto-descriptor").archive,
        ]
      ) {
        for (const password of await luckyGuesses(archive, 3)) {
          await assert.rejects(each(read(archive, { password })), zipError("wrong-password"));
        }
      }
    });

    it("never give altered AES data", async () => {
      const stored = await zip([{ name: "a", data: content }], { password, compression: "store" });
      for (const intact of [stored, sampleNamed("aes-128").archive, sampleNamed("aes-256-ae1").archive]) {
        const { end } = storedPart({ archive: intact });
        const takes = [(e) => e.bytes(), (e) => e.text(), (e) => e.file(), (e) => collect(e.stream())];
        for (const [i, take] of takes.entries()) {
          const archive = intact.slice();
          archive[end - (intact === stored && i % 2 ? 100 : 1 + 3 * i)] ^= 1;
          await assert.rejects(each(read(archive, { password }), take), zipError("checksum"));
        }
      }
    });

    it("fail as altered data if they are wrong but get past the AES verifier", async () => {
      const intact = await zip([{ name: "a", data: content }], { password, compression: "store" });
      const { bytes, end } = storedPart({ archive: intact });
      const saltAt = end - bytes.length;
      intact.set(await verifierOf("lucky", intact.slice(saltAt, saltAt + 16)), saltAt + 16);
      await assert.rejects(each(read(intact, { password: "lucky" })), zipError("checksum"));
    });

    it("seem wrong if the AES salt is damaged", async () => {
      const archive = sampleNamed("aes-128").archive.slice();
      const { bytes, end } = storedPart({ archive });
      archive[end - bytes.length] ^= 1;
      await assert.rejects(each(read(archive, { password })), zipError("wrong-password"));
    });

    it("are not needed to copy an entry, which stays as it was", async () => {
      for (const sample of locked) {
        for (const readWith of [undefined, password]) {
          const archive = await zip(read(sample.archive, { password: readWith }));
          assertBytes(storedPart({ archive }).bytes, storedPart(sample).bytes, sample.name);
          assertBytes((await each(read(archive, { password })))[0], content, sample.name);
        }
      }
    });

    it("are replaced, or added, by a copy into a writer that has one", async () => {
      for (const sample of [...locked, sampleNamed("bzip2")]) {
        const archive = await zip(read(sample.archive, { password }), { password: "other" });
        await assert.rejects(each(read(archive)), zipError("password-required"));
        assertBytes((await each(read(archive, { password: "other" })))[0], content, sample.name);
      }
    });
  });
}
