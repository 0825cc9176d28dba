// @ts-nocheck: tests carry no type annotations.
// A put with no content.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read } from "../../../mod.ts";
import { edited, refuses, texts, zip } from "../../support/archives.ts";
import { craft, field, headerAt } from "../../support/craft.ts";
import { all, assertBytes, chunked, collect, encode, prose } from "../../support/data.ts";
import { DOS, LEGACY_NAMES, legacyNamed } from "../../support/legacy_names.ts";

const OLD = { mode: 0o600, comment: "old", lastModified: 1e12 };
const NEW = { mode: 0o755, comment: "größer", lastModified: 1.5e12 };
const fieldsOf = ({ mode, comment, lastModified }) => ({ mode, comment, lastModified });

describe("a put with no content", () => {
  it("changes only the fields that it names, and keeps the stored bytes", async () => {
    const extraFields = [{ id: 0xbeef, data: encode("own") }];
    const bytes = await zip([{ name: "a", data: prose(9000), ...OLD, extraFields }, {
      name: "b",
      data: "B",
    }]);
    const stored = await collect((await open(bytes)).get("a").rawStream());
    for (const change of [NEW, ...Object.keys(NEW).map((key) => ({ [key]: NEW[key] }))]) {
      const result = await edited(bytes, { put: [{ name: "a", ...change }] });
      const [entry] = await open(result);
      assert.deepEqual(fieldsOf(entry), { ...OLD, ...change });
      assert.deepEqual(fieldsOf((await all(read(chunked(result))))[0]), { ...OLD, ...change });
      assertBytes(await collect(entry.rawStream()), stored);
      assert.deepEqual(entry.extraFields.filter(({ id }) => id === 0xbeef), extraFields);
    }
  });

  it("keeps a folder a folder and a link a link, and makes a folder that is new", async () => {
    const bytes = await zip([{ name: "d/", ...OLD }, { name: "l", linkTarget: "d", ...OLD }]);
    const put = ["d/", "l", "new/"].map((name) => ({ name, mode: 0o700 }));
    const [folder, link, made] = await open(await edited(bytes, { put }));
    assert.deepEqual([folder.directory, fieldsOf(folder)], [true, { ...OLD, mode: 0o700 }]);
    assert.deepEqual([link.symlink, await link.text(), made.name, made.mode], [true, "d", "new/", 0o700]);
  });

  it("needs no password, and leaves the entry readable with its own", async () => {
    for (const encryption of ["aes-256", "zipcrypto"]) {
      // A long stream has a descriptor, which binds ZipCrypto to the time.
      const bytes = await zip([{ name: "a", data: chunked(prose(99_000)), ...OLD }], {
        password: "p",
        encryption,
      });
      const [entry] = await open(await edited(bytes, { put: [{ name: "a", ...NEW }] }), { password: "p" });
      assert.deepEqual(fieldsOf(entry), NEW);
      assertBytes(await entry.bytes(), prose(99_000));
    }
  });

  it("keeps the meaning of a name from Windows", async () => {
    const bytes = craft([{ name: "d\\a", data: "A", ...DOS, extra: field(0xbeef) }]);
    const [entry] = await open(await edited(bytes, { put: [{ name: "d/a", mode: 0o755 }] }));
    assert.deepEqual([entry.name, entry.mode], ["d/a", 0o755]);
    const names = LEGACY_NAMES.ibm866;
    const archive = await open(
      await edited(legacyNamed(names), { put: [{ name: names[2][0], comment: "é" }] }),
    );
    assert.deepEqual([archive.get(names[2][0]).comment, archive.entries[2].rawName], ["é", names[2][1]]);
  });

  it("applies to the name after a rename, and gives a mimetype no extra field", async () => {
    const bytes = await zip([{ name: "mimetype", data: "x" }, { name: "a", data: "A" }]);
    const put = [{ name: "mimetype", lastModified: 1e12 }, { name: "é", ...NEW }];
    const result = await edited(bytes, { rename: { a: "é" }, put });
    assert.equal(headerAt(result, 0).length, 38);
    assert.deepEqual(fieldsOf((await open(result)).get("é")), NEW);
    assert.deepEqual(await texts(chunked(result)), [["mimetype", "x"], ["é", "A"]]);
  });

  it("never empties a file", async () => {
    const bytes = await zip([{ name: "a", data: "A" }]);
    const mistakes = [{}, { data: undefined }, { dta: "x" }, { dta: "x", mode: 0o644 }, { mode: undefined }];
    for (const more of [...mistakes, { data: undefined, mode: 0o644 }, { name: "missing", mode: 0o644 }]) {
      await assert.rejects(edited(bytes, { put: [{ name: "a", ...more }] }), { name: "TypeError" });
    }
    const twice = [{ name: "a", mode: 0o755 }, { name: "a", data: "B" }];
    for (const put of [twice, [...twice].reverse()]) await refuses(edited(bytes, { put }), "duplicate-name");
  });
});
