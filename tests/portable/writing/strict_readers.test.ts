// @ts-nocheck: tests carry no type annotations.
// What Java's stream readers, EPUB and Android demand. tests/integration/strict_readers.test.ts asks their tools.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read } from "../../../mod.ts";
import { editSync } from "../../../sync.ts";
import { edited, loggedSource, storedDataStarts, texts, zip } from "../../support/archives.ts";
import { craft, crcOf, headerAt } from "../../support/craft.ts";
import { assertBytes, chunked, noise } from "../../support/data.ts";

const LARGE = noise(5_000_000);
const STORE = { compression: "store" };
const DESCRIPTOR = 8;
const file = (name, data = "text") => ({ name, data });

describe("a stored entry", () => {
  it("has no descriptor if its content can be read twice", async () => {
    const blob = new Blob([LARGE]);
    const deflated = await open(await zip([file("a", LARGE)], { compression: "deflate" }));
    for (
      const entry of [
        file("a", blob),
        file("a", () => blob),
        new File([blob], "a"),
        deflated.entries[0],
      ]
    ) {
      const bytes = await zip([entry], STORE);
      const { flags, crc, size } = headerAt(bytes, 0);
      assert.deepEqual([flags & DESCRIPTOR, crc, size], [0, crcOf(LARGE), LARGE.length]);
      assertBytes(await (await open(bytes)).entries[0].bytes(), LARGE);
    }
  });

  it("is read once if another archive has its CRC, or if it is a function's stream", async () => {
    const log = {};
    await zip(read(loggedSource(await zip([file("a", LARGE)], { compression: "deflate" }), log)), STORE);
    assert.ok(log.bytes < LARGE.length * 1.1, `${log.bytes} bytes were read`);
    let calls = 0;
    const data = () => {
      calls++;
      return chunked(LARGE);
    };
    assert.deepEqual([headerAt(await zip([file("a", data)], STORE), 0).flags & DESCRIPTOR, calls], [
      DESCRIPTOR,
      1,
    ]);
  });
});

describe("an edit", () => {
  const MIMETYPE = file("mimetype", "application/epub+zip");
  const namesIn = async (bytes) => {
    const [listed, streamed] = [await texts(bytes), await texts(chunked(bytes))];
    assert.deepEqual(listed, streamed);
    return listed.map(([name]) => name);
  };

  it("puts a mimetype first, also in place of one that was not", async () => {
    for (const old of [[file("a")], [file("a"), file("mimetype", "old")]]) {
      const changes = { put: [file("b"), MIMETYPE] };
      const bytes = await edited(craft(old), changes, { reproducible: true });
      assert.deepEqual(await namesIn(bytes), ["mimetype", "a", "b"]);
      assert.equal(new TextDecoder().decode(bytes.subarray(30, 58)), "mimetypeapplication/epub+zip");
      assertBytes(editSync(craft(old), changes, { reproducible: true }), bytes);
    }
  });

  it("puts a new manifest first, but not before a mimetype", async () => {
    const put = [file("b"), file("META-INF/MANIFEST.MF"), { name: "META-INF/" }];
    assert.deepEqual(await namesIn(await edited(craft([file("a")]), { put })), [
      "META-INF/",
      "META-INF/MANIFEST.MF",
      "a",
      "b",
    ]);
    assert.equal((await namesIn(await edited(craft([MIMETYPE]), { put })))[0], "mimetype");
  });
});

describe("a stored library of an APK", () => {
  const APK = [file("AndroidManifest.xml"), file("resources.arsc"), file("lib/x86/a.so"), file("res/b.png")];
  const pagedIn = async (bytes) =>
    Object.entries(await storedDataStarts(bytes)).filter(([, at]) => at % 16384 === 0).map(([name]) => name);

  it("starts at a page under the writer's align, unless it has its own", async () => {
    assert.deepEqual(await pagedIn(await zip(APK, { ...STORE, align: 4 })), ["lib/x86/a.so"]);
    assert.deepEqual(await pagedIn(await zip(APK, STORE)), []);
    assert.deepEqual(await pagedIn(await zip([{ ...APK[2], align: 4 }], { ...STORE, align: 4 })), []);
  });

  it("starts at a page after an edit, whether it is kept, renamed, replaced or new", async () => {
    assert.deepEqual(await pagedIn(await edited(craft(APK), {}, { align: 4 })), ["lib/x86/a.so"]);
    const changes = {
      rename: { "res/b.png": "assets/b.so" },
      put: [file("lib/x86/a.so"), file("lib/x86/c.so")],
    };
    assert.deepEqual(await pagedIn(await edited(craft(APK), changes, STORE)), [
      "lib/x86/a.so",
      "assets/b.so",
      "lib/x86/c.so",
    ]);
    assert.deepEqual(await pagedIn(await edited(craft(APK.slice(1)), changes, STORE)), []);
  });
});
