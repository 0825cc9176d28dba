// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, plan, read } from "../../../mod.ts";
import { refuses, storedDataStarts, texts, zip } from "../../support/archives.ts";
import { headerAt, hex } from "../../support/craft.ts";
import { assertBytes, chunked, collect, noise, prose } from "../../support/data.ts";

describe("align", () => {
  const entries = () => [
    { name: "d/" },
    { name: "text", data: prose(999) },
    { name: "noise", data: noise(999) },
    { name: "stream", data: chunked(noise(70_001)), compression: "store" },
    { name: "lib.so", data: "x", align: 16384 },
  ];

  it("starts stored data at a multiple, and pads nothing else", async () => {
    for (const [align, zip64] of [[4, "auto"], [7, true], [32768, "auto"]]) {
      const bytes = await zip(entries(), { align, zip64 });
      const { "lib.so": library, ...others } = await storedDataStarts(bytes);
      assert.deepEqual([library % 16384, ...Object.values(others).map((start) => start % align)], [
        0,
        0,
        0,
        0,
      ]);
      const archive = await open(bytes);
      assert.equal(headerAt(bytes, archive.get("text").offset).fields[0xd935], undefined);
      assert.ok(archive.entries.every(({ extraFields }) => extraFields.every(({ id }) => id !== 0xd935)));
      assert.deepEqual(await texts(chunked(bytes)), await texts(bytes));
    }
  });

  it("holds for copies and in a plan, but not for a first mimetype", async () => {
    const files = [{ name: "mimetype", data: "m" }, { name: "a", data: "A" }, { name: "b", data: "B" }];
    const bytes = await zip(files, { align: 64, reproducible: true });
    assert.deepEqual(await storedDataStarts(bytes), { mimetype: 38, a: 128, b: 192 });
    assertBytes(await collect(plan(files, { align: 64 }).stream()), bytes);
    assertBytes(await zip(read(await zip(files, { reproducible: true })), { align: 64 }), bytes);
  });

  it("does not pad an entry under AES", async () => {
    const bytes = await zip([{ name: "a", data: "A" }], { align: 64, compression: "store", password: "p" });
    assert.equal(headerAt(bytes, 0).fields[0xd935], undefined);
  });

  it("changes a plan's ETag even where it moves nothing", () => {
    const [two, four] = [2, 4].map((align) => plan([{ name: "abc", data: "A" }], { align }));
    assert.equal(two.size, four.size);
    assert.notEqual(two.etag, four.etag);
  });

  it("must be an integer that a header has room for", async () => {
    for (const align of [0, 1.5, 32769]) {
      await assert.rejects(zip([{ name: "a", data: "", align }]), RangeError);
    }
  });
});

describe("extraFields", () => {
  const extraFields = [{ id: 0xcafe, data: new Uint8Array(0) }, { id: 0x1234, data: hex("0102") }];
  const own = (entry) => entry.extraFields.filter(({ id }) => id === 0xcafe || id === 0x1234);

  it("go into both headers, beside the writer's own", async () => {
    const entries = [{ name: "a", data: "A", extraFields }];
    const archives = [
      await zip(entries),
      await zip(entries, { password: "p", zip64: true }),
      await collect(plan(entries).stream()),
    ];
    for (const input of archives.flatMap((bytes) => [bytes, chunked(bytes)])) {
      for await (const entry of read(input, { password: "p" })) {
        assert.deepEqual([own(entry), await entry.text()], [extraFields, "A"]);
      }
    }
  });

  it("take the place of the writer's time field", async () => {
    const time = [{ id: 0x5455, data: hex("0110000000") }];
    const [entry] = await open(await zip([{ name: "a", data: () => new File([], "f"), extraFields: time }]));
    assert.deepEqual([entry.extraFields, entry.lastModified], [time, 16_000]);
  });

  it("are written on a first mimetype too, which has none of the writer's", async () => {
    const [entry] = await open(await zip([{ name: "mimetype", data: "m", extraFields }]));
    assert.deepEqual(entry.extraFields, extraFields);
  });

  it("are not taken from an entry of a reader", async () => {
    const [copy] = await open(
      await zip(read(await zip([{ name: "a", data: "A", extraFields }], { zip64: true }))),
    );
    assert.deepEqual(own(copy), []);
  });

  it("are checked", async () => {
    const write = (extraFields, align) => zip([{ name: "a", data: "", extraFields, align }]);
    const data = hex("00");
    for (
      const wrong of [{}, [null], [{ id: 5, data: "x" }], [{ data }], [{ id: 1, data }], [{
        id: 0x9901,
        data,
      }]]
    ) {
      await assert.rejects(write(wrong), TypeError);
    }
    await assert.rejects(write([{ id: 65_536, data }]), RangeError);
    await refuses(write([{ id: 5, data: new Uint8Array(65_536) }]), "limit");
    await refuses(write([{ id: 5, data: new Uint8Array(40_000) }], 32_768), "limit");
  });
});
