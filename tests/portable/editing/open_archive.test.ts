// @ts-nocheck: tests carry no type annotations.
// `edit` of an archive that is open.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, open } from "../../../mod.ts";
import { loggedSource, refuses, texts, zip } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { noise } from "../../support/data.ts";
import { LEGACY_NAMES, legacyNamed } from "../../support/legacy_names.ts";

const SMALL = craft([{ name: "a", data: "A" }, { name: "b", data: "B" }]);
const put = (data) => ({ put: [{ name: "a", data }] });

describe("an edit of an open archive", () => {
  it("can be one of many at once, and leaves it open, also if it fails or is cancelled", async () => {
    const log = {};
    const archive = await open(loggedSource(SMALL, log));
    const results = await Promise.all([..."xyz"].map((data) => texts(edit(archive, put(data)))));
    assert.deepEqual(results, [..."xyz"].map((data) => [["a", data], ["b", "B"]]));
    await assert.rejects(edit(archive, { remove: ["c"] }).bytes(), RangeError);
    await edit(archive, put("x")).cancel();
    await assert.rejects(
      edit(archive, put("x"), { signal: AbortSignal.abort("no") }).bytes(),
      (reason) => reason === "no",
    );
    assert.deepEqual([await archive.get("a").text(), log.closed], ["A", 0]);
  });

  it("does not read the directory again", async () => {
    const bytes = craft(Array.from({ length: 3000 }, (_, i) => ({ name: `${i}`.padStart(50, "n") })));
    const log = {};
    const archive = await open(loggedSource(bytes, log));
    log.bytes = 0;
    assert.deepEqual(await texts(edit(archive, { remove: () => true })), []);
    assert.ok(log.bytes < 20_000, `${log.bytes} bytes`);
  });

  it("takes a promise of it", async () => {
    assert.deepEqual(await texts(edit(open(SMALL), put("x"))), [["a", "x"], ["b", "B"]]);
  });

  it("has its encoding, and takes no other", async () => {
    const [[name], ...others] = LEGACY_NAMES.cp850.slice(1);
    const archive = await open(legacyNamed(LEGACY_NAMES.cp850.slice(1)), { encoding: "cp850" });
    const left = await texts(edit(archive, { remove: [name] }), { encoding: "cp850" });
    assert.deepEqual(left, others.map(([text]) => [text, text]));
    assert.throws(() => edit(archive, {}, { encoding: "cp437" }), {
      name: "TypeError",
      message: /open already/,
    });
  });

  it("needs the password itself to put an entry, and checks it", async () => {
    const archive = await open(await zip([{ name: "b", data: "B" }], { password: "pw" }), { password: "pw" });
    await refuses(edit(archive, put("x")).bytes(), "password-required");
    await refuses(edit(archive, put("x"), { password: "other" }).bytes(), "wrong-password");
    const result = edit(archive, put("x"), { password: "pw" });
    assert.deepEqual(await texts(result, { password: "pw" }), [["b", "B"], ["a", "x"]]);
  });

  it("fails once the archive is closed, before it or half-way", async () => {
    const archive = await open(loggedSource(await zip([{ name: "b", data: noise(9_000_000) }])));
    const reader = edit(archive, put("x")).getReader();
    await reader.read();
    await archive.close();
    const readOn = async () => {
      while (!(await reader.read()).done);
    };
    await assert.rejects(readOn(), /closed/);
    const small = await open(SMALL);
    await small.close();
    for (const changes of [{}, put("x"), { remove: ["a", "b"] }]) {
      await assert.rejects(edit(small, changes).bytes(), /closed/);
    }
  });
});
