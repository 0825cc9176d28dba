// @ts-nocheck: tests carry no type annotations.
// Calls that look right, and are not. Each must say what to do instead.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, httpSource, open, plan, read, write } from "../../mod.ts";
import { openSync } from "../../sync.ts";
import { zip } from "../support/archives.ts";
import { collect } from "../support/data.ts";

const ENTRIES = [{ name: "a.txt", data: "Hello" }];
const misuse = (message) => ({ name: "TypeError", message });

describe("a near miss", () => {
  it("with a limit that would protect nothing is refused", async () => {
    const bytes = await zip(ENTRIES);
    const advice = misuse(/maxTotalSize.*limits: \{ maxTotalSize/);
    await assert.rejects(open(bytes, { maxTotalSize: 1 }), advice);
    assert.throws(() => read(bytes, { maxTotalSize: 1 }), advice);
    await assert.rejects(open(bytes, { limits: 1 }), misuse(/limits must be an object/));
    assert.equal((await open(bytes, { maxTotalSize: undefined })).entries.length, 1);
  });

  it("with a range as two numbers does not give the whole entry", async () => {
    const [entry] = (await open(await zip(ENTRIES))).entries;
    assert.throws(() => entry.rawStream(0, 2), misuse(/\{ offset, length \}/));
  });

  it("with an archive in the place of its entries names the entries", async () => {
    await assert.rejects(collect(write(write(ENTRIES))), misuse(/is bytes.*pass the entries/));
  });

  it("with an entry or a slice as content names stream()", async () => {
    const [entry] = (await open(await zip(ENTRIES))).entries;
    for (const data of [entry, entry.slice(1), () => entry.slice(1)]) {
      await assert.rejects(zip([{ name: "b", data }]), misuse(/what its stream\(\) gives/));
    }
  });

  it("with an R2 object that has no body names the causes", async () => {
    const changed = { key: "a", etag: "2", httpEtag: '"2"', size: 1 };
    await assert.rejects(zip([{ name: "a", stream: () => changed }]), misuse(/onlyIf/));
  });

  it("with a plan says what a plan cannot take", () => {
    const later = (async function* () {
      yield* ENTRIES;
    })();
    assert.throws(() => plan(later), misuse(/collect them in an array/));
    assert.throws(() => plan(ENTRIES, { password: "a" }), misuse(/Cannot plan.*password.*use write\(\)/));
  });

  it("with an edit names the input, or `put`", async () => {
    const bytes = await zip(ENTRIES);
    await assert.rejects(collect(edit(openSync(bytes), {})), misuse(/what it was opened from/));
    assert.throws(() => edit(bytes, { put: ENTRIES[0] }), misuse(/put must be a list of entries/));
  });

  it("with a size as the text of a header shows that it is text", async () => {
    const opening = httpSource("http://127.0.0.1/a.zip", { size: "100", fetch: assert.fail });
    await assert.rejects(opening, misuse(/size is "100", not a/));
  });
});
