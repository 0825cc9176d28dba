// @ts-nocheck: tests carry no type annotations.
// A password that is given is applied or refused, and one that is missing is never taken for none.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, open, plan, read, write, zipResponse, ZipWriter } from "../../../mod.ts";
import { edited, refuses, texts, zip } from "../../support/archives.ts";
import { chunked, collect, decode } from "../../support/data.ts";

const A = { name: "a", data: "secret A" };
const B = { name: "b", data: "secret B" };
const BOTH = [["a", "secret A"], ["b", "secret B"]];
const misuse = (call, message) => assert.rejects(async () => await call(), { name: "TypeError", message });
const encryptedOf = async (bytes) => (await open(bytes)).entries.map(({ encrypted }) => encrypted);
const locked = (encryption = "aes-256") => zip([A, B], { password: "old", encryption });

describe("a password that is missing", () => {
  it("is refused by every writer, and in an entry", async () => {
    const plain = await zip([A]);
    for (const password of [undefined, null, ""]) {
      await misuse(() => write([A], { password }), /or false for none/);
      await misuse(() => new ZipWriter({ password }), /or false for none/);
      await misuse(() => zipResponse([A], { password }), /or false for none/);
      await misuse(() => edit(plain, { put: [B] }, { password }), /or false for none/);
      await misuse(() => plan([A], { password }), /must be false/);
      await misuse(() => zipResponse(plan([A]), { password }), /must be false/);
      await misuse(() => zip([{ ...A, password }], { password: "p" }), /"a".*or false for none/);
    }
  });

  it("is refused beside `encryption`, before any plaintext is sent", async () => {
    const encryption = "aes-256";
    await misuse(() => write([A], { encryption }), /`encryption` is given, but no `password`/);
    await misuse(() => write([A], { encryption, password: false }), /but no `password`/);
    await misuse(() => write([A, B].values(), { encryption }).getReader().read(), /"a".*but no `password`/);
    await misuse(() => zip([{ ...A, password: false }].values(), { encryption }), /but no `password`/);
  });

  it("is not missing if entries have their own", async () => {
    const options = { encryption: "zipcrypto" };
    const own = { ...B, password: "p" };
    assert.deepEqual(await encryptedOf(await zip([A, own], options)), [false, true]);
    assert.deepEqual(await encryptedOf(await zip([own, A].values(), options)), [true, false]);
    assert.deepEqual(await encryptedOf(await zip([{ ...A, password: false }, own].values(), options)), [
      false,
      true,
    ]);
  });

  it("is false on purpose", async () => {
    assert.deepEqual(await texts(await zip([A, B], { password: false })), BOTH);
    assert.deepEqual(await encryptedOf(await zip([{ ...A, password: false }, B], { password: "p" })), [
      false,
      true,
    ]);
  });
});

for (const [way, input] of [["by random access", (bytes) => bytes], ["forward", (bytes) => chunked(bytes)]]) {
  describe(`a copy of encrypted entries, read ${way}`, () => {
    const copy = async (readOptions, options, encryption) =>
      zip(read(input(await locked(encryption)), readOptions), options);

    it("is decrypted by `password: false`", async () => {
      assert.deepEqual(await texts(await copy({ password: "old" }, { password: false })), BOTH);
    });

    it("never keeps the old password when it is given another, or none", async () => {
      await refuses(copy({}, { password: "new" }), "password-required", /its reader has the old `password`/);
      await refuses(copy({}, { password: false }), "password-required");
      await refuses(copy({ password: "wrong" }, { password: "new" }), "wrong-password");
    });

    it("never ignores a cipher or a level", async () => {
      const reader = { password: "old" };
      await misuse(() => copy(reader, { encryption: "aes-256" }, "zipcrypto"), /cipher/);
      await misuse(() => copy(reader, { level: 9 }), /level cannot change/);
      await misuse(() => copy(reader, { compression: "deflate" }), /level cannot change/);
      const bytes = await copy(reader, { password: "old", encryption: "aes-256" }, "zipcrypto");
      assert.ok((await open(bytes)).get("a").extraFields.some(({ id }) => id === 0x9901));
      assert.deepEqual(await texts(bytes, reader), BOTH);
    });
  });
}

describe("a plan of encrypted entries", () => {
  it("is decrypted by `password: false`", async () => {
    const { entries } = await open(await locked(), { password: "old" });
    assert.deepEqual(await texts(await collect(plan(entries, { password: false }).stream())), BOTH);
  });
});

for (const encryption of ["aes-256", "zipcrypto"]) {
  describe(`an edit of an archive in ${encryption}`, () => {
    const NEW = { name: "new", data: "secret N" };

    it("puts no plaintext, unless it is told to", async () => {
      const bytes = await locked(encryption);
      for (const put of [[NEW], [A]]) await refuses(edited(bytes, { put }), "password-required");
      for (const [put, options] of [[NEW, { password: false }], [{ ...NEW, password: false }, {}]]) {
        assert.deepEqual(await encryptedOf(await edited(bytes, { put: [put] }, options)), [
          true,
          true,
          false,
        ]);
      }
      const withOwn = await edited(bytes, { put: [{ ...NEW, password: "own" }, { name: "d/" }] });
      assert.equal(await (await open(withOwn, { password: "own" })).get("new").text(), "secret N");
    });

    it("takes the archive's password, and no other", async () => {
      const bytes = await locked(encryption);
      const result = await edited(bytes, { put: [NEW] }, { password: "old" });
      assert.deepEqual(await texts(result, { password: "old" }), [...BOTH, ["new", "secret N"]]);
      assert.doesNotMatch(decode(result), /secret/);
      for (const changes of [{}, { put: [NEW] }, { put: [A, B] }, { remove: ["a", "b"], put: [NEW] }]) {
        await refuses(edit(bytes, changes, { password: "odl" }).getReader().read(), "wrong-password");
      }
    });
  });
}

describe("the password of an edit", () => {
  it("must open an entry that it replaces, where the archive has several", async () => {
    const bytes = await zip([{ ...A, password: "one" }, { ...B, password: "two" }]);
    await refuses(edited(bytes, { put: [A] }, { password: "two" }), "wrong-password");
    await edited(bytes, { put: [B] }, { password: "two" });
    await edited(bytes, { put: [{ name: "c", data: "" }] }, { password: "two" });
  });

  it("is not taken on ZipCrypto's check of one byte", async () => {
    const bytes = await zip([{ name: "empty", data: "" }, A], { password: "old", encryption: "zipcrypto" });
    for (let i = 0; i < 1000; i++) {
      await refuses(edited(bytes, { put: [B] }, { password: `${i}` }), "wrong-password");
    }
  });

  it("is used in the spelling that the archive has", async () => {
    const password = Uint8Array.of(0x70, 0x84); // "pä" in CP437
    const bytes = await edited(await zip([A], { password }), { put: [B] }, { password: "pä" });
    assert.deepEqual(await texts(bytes, { password }), BOTH);
  });

  it("is refused if the archive would stay plain", async () => {
    const plain = await zip([A]);
    for (const changes of [{}, { put: [B] }]) {
      await misuse(() => edited(plain, changes, { password: "p" }), /would leave "a" unencrypted/);
    }
    assert.deepEqual(await encryptedOf(await edited(plain, { put: [A] }, { password: "p" })), [true]);
    const mixed = await edited(plain, { put: [{ ...B, password: "p" }] });
    await misuse(() => edited(mixed, {}, { password: "p" }), /would leave "a" unencrypted/);
    assert.deepEqual(await encryptedOf(await edited(mixed, { put: [B] }, { password: "p" })), [false, true]);
    await misuse(
      async () => edit(await locked("zipcrypto"), {}, { password: "old", encryption: "aes-256" }),
      /`put`/,
    );
  });
});
