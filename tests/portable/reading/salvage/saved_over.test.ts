// @ts-nocheck: tests carry no type annotations.
// A small archive that has been saved over the start of a larger one, whose directory is then still sound.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open } from "../../../../mod.ts";
import { loggedSource, RANDOM_INPUTS, texts, textsAndWarnings } from "../../../support/archives.ts";
import { craft } from "../../../support/craft.ts";
import { chunked, decode, noise, prose, seeded } from "../../../support/data.ts";

const SALVAGE = { salvage: true };
const file = (name, size, more = {}) => ({ name, data: decode(prose(size, name.length + size)), ...more });
const pairs = (specs) => specs.map(({ name, data }) => [name, data]);

function savedOver(large, small) {
  const bytes = craft(large);
  bytes.set(craft(small));
  return bytes;
}

/** The entries that can be read, as "name: text". */
async function wholeIn(bytes) {
  const { entries } = await open(bytes, SALVAGE);
  const found = await Promise.all(
    entries.map((entry) => entry.text().then((text) => `${entry.name}: ${text}`, () => [])),
  );
  return found.flat();
}

describe("salvage by random access", () => {
  const OLD = [file("old1", 900), file("old2", 900), file("old3", 900)];
  const NEW = [file("new1", 50, { attributes: 0o100755 * 0x10000, comment: "note" }), file("new2", 50)];

  for (const [kind, input] of Object.entries(RANDOM_INPUTS)) {
    it(`finds the new entries, with their modes, and the old ones that are whole, in ${kind}`, async () => {
      const { entries, warnings } = await textsAndWarnings(input(savedOver(OLD, NEW)), SALVAGE);
      assert.deepEqual(entries, pairs([...NEW, ...OLD.slice(1)]));
      assert.match(warnings[0], /^ambiguous: .* does not list the entries that are there/);
      const { mode, comment } = (await open(input(savedOver(OLD, NEW)), SALVAGE)).get("new1");
      assert.deepEqual([mode, comment], [0o755, "note"]);
    });
  }

  it("never gives less than a pipe", async () => {
    const random = seeded(34);
    const pick = (items) => items[Math.floor(random() * 1e6) % items.length];
    const forms = [{}, { method: 8 }, { method: 8, descriptor: {} }, { descriptor: {} }];
    const specs = (count, sizes) =>
      Array.from({ length: count }, (_, at) => file(`${at}.txt`, pick(sizes), pick(forms)));
    for (let round = 0; round < 60; round++) {
      const bytes = savedOver(specs(pick([1, 2, 6]), [3000, 5000, 9000]), specs(pick([1, 3]), [0, 20, 150]));
      const fromFile = await wholeIn(bytes);
      const fromPipe = (await texts(chunked(bytes), SALVAGE)).map(([name, text]) => `${name}: ${text}`);
      assert.ok(fromPipe.length);
      assert.deepEqual(fromPipe.filter((entry) => !fromFile.includes(entry)), [], `round ${round}`);
    }
  });

  it("is not misled by a stale folder, or a wrong flag, size or count", async () => {
    const streamed = [file("new", 50, { method: 8, descriptor: {} })];
    const overFolder = savedOver([{ name: "d/", method: 8 }, ...OLD], streamed);
    assert.deepEqual((await texts(overFolder, SALVAGE))[0], pairs(streamed)[0]);
    assert.deepEqual(await texts(craft([{ ...OLD[0], central: { flags: 1 } }]), SALVAGE), pairs([OLD[0]]));
    const overlapping = craft([{ name: "d/", central: { compressedSize: 9e6 } }, ...OLD]);
    assert.deepEqual((await texts(overlapping, SALVAGE)).slice(1), pairs(OLD));
    assert.deepEqual(await texts(craft(OLD, { zip64: true, count: 2 ** 40 }), SALVAGE), pairs(OLD));
  });

  it("keeps what only the directory lets it read", async () => {
    const zeros = { local: { crc: 0, size: 0, compressedSize: 0 } };
    const inner = { name: "inner.zip", data: decode(craft([{ name: "x", data: "" }])), ...zeros };
    const specs = [file("first", 30, zeros), inner];
    assert.deepEqual(await texts(craft(specs), SALVAGE), pairs(specs));
    const hidden = file("unlisted", 30, { hidden: true });
    assert.deepEqual(await texts(craft([hidden, ...specs]), SALVAGE), pairs([hidden, ...specs]));
  });

  it("leaves a sound archive as it is, and fetches little of a remote one", async () => {
    const bytes = craft([...OLD, { name: "big", data: noise(3_000_000) }], { comment: "kept" });
    const log = {};
    const warnings = [];
    for (const input of [bytes, loggedSource(bytes, log)]) {
      const archive = await open(input, {
        ...SALVAGE,
        limits: { maxEntrySize: 1e6 },
        onWarning: (w) => warnings.push(w),
      });
      assert.deepEqual([archive.comment, archive.entries.length, warnings], ["kept", 4, []]);
    }
    assert.ok(log.bytes < 200_000, `${log.bytes} bytes were read`);
  });
});
