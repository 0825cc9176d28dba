// @ts-nocheck: tests carry no type annotations.
// What gives content without decoding it in the usual way must be checked all the same.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open } from "../../../../mod.ts";
import { loggedSource, refuses, zip } from "../../../support/archives.ts";
import { craft, headerAt } from "../../../support/craft.ts";
import { assertBytes, collect, noise, prose } from "../../../support/data.ts";

describe("file() of a stored entry in a Blob", () => {
  it("fails for damage, which rawBytes() still gives", async () => {
    for (const data of [noise(10), noise(3_000_000)]) {
      const [entry] = await open(new Blob([craft([{ name: "a", data, crc: 1 }])]));
      await refuses(entry.file(), "checksum");
      assert.equal((await entry.rawBytes()).size, data.length);
    }
  });
});

describe("a slice of an encrypted entry", () => {
  const DATA = noise(2_000_000);
  const locked = (data, options) =>
    zip([{ name: "a", data }], { password: "p", compression: "store", ...options });

  it("is not given if any of the entry was altered", async () => {
    for (const encryption of ["aes-256", "zipcrypto"]) {
      const bytes = await locked("pay 100 to Ada, with thanks, and soon, please", { encryption });
      bytes[headerAt(bytes, 0).length + (encryption === "zipcrypto" ? 12 : 18) + 4] ^= 8;
      const [entry] = await open(bytes, { password: "p" });
      const code = encryption === "zipcrypto" ? "wrong-password" : "checksum";
      for (const slice of [entry.slice(0, 7), entry.slice(0, 7), entry.slice()]) {
        await refuses(slice.stream().getReader().read(), code);
      }
    }
  });

  it("is not given under a wrong password, even after the right one", async () => {
    const bytes = await locked(DATA, { encryption: "zipcrypto" });
    let password = "p";
    const [entry] = await open(bytes, { password: () => password });
    assertBytes(await entry.slice(4, 7).bytes(), DATA.slice(4, 7));
    for (let i = 0; i < 1500; i++) {
      password = `${i}`;
      await refuses(entry.slice(4, 7).bytes(), "wrong-password");
    }
    password = undefined;
    await refuses(entry.slice(4, 7).bytes(), "password-required");
  });

  it("is right at any position, in every form", async () => {
    const data = prose(300_000);
    const forms = [{ encryption: "aes-128" }, { encryption: "aes-192", password: "pä" }, {
      encryption: "zipcrypto",
    }];
    for (const form of [...forms, { compression: "deflate" }]) {
      const [entry] = await open(await locked(data, form), { password: form.password ?? "p" });
      for (const [start, end] of [[1, 2], [15, 17], [299_999, 300_000], [33, 290_001], [0, 300_000]]) {
        assertBytes(await entry.slice(start, end).bytes(), data.slice(start, end));
      }
    }
  });

  it("reads only its range of a stored AES entry, once that is authenticated", async () => {
    const log = {};
    const [entry] = await open(loggedSource(await locked(DATA), log), { password: "p" });
    await entry.slice(0, 1).bytes();
    assert.ok(log.bytes >= DATA.length);
    log.bytes = 0;
    assertBytes(await entry.slice(1_500_003, 1_501_003).bytes(), DATA.slice(1_500_003, 1_501_003));
    assert.ok(log.bytes <= 1000, `${log.bytes} bytes`);
  });

  it("goes on when another slice, which began to authenticate, is cancelled", async () => {
    const [entry] = await open(loggedSource(await locked(DATA)), { password: "p" });
    const first = entry.slice(0, 5).stream().getReader();
    const reading = first.read();
    const second = collect(entry.slice(5, 9).stream());
    await first.cancel();
    await reading;
    assertBytes(await second, DATA.slice(5, 9));
  });

  const onWorkerd = globalThis.navigator?.userAgent === "Cloudflare-Workers";
  it("shares that pass with the slices beside it", {
    skip: onWorkerd && "requests cannot wait for each other",
  }, async () => {
    const log = {};
    const [entry] = await open(loggedSource(await locked(DATA), log), { password: "p" });
    await Promise.all([1, 2, 3, 4, 5, 6].map((i) => entry.slice(i * 300_000, i * 300_000 + 10).bytes()));
    assert.ok(log.bytes < 1.2 * DATA.length, `${log.bytes} bytes`);
  });
});

describe("get", () => {
  it("finds a name however its path is spelt, as edit does", async () => {
    for (const name of ["./word/café.xml", "/word/café.xml", "word\\café.xml", "word//./cafe\u0301.xml"]) {
      const archive = await open(craft([{ name: "./" }, { name }]));
      assert.equal(archive.get("word/café.xml")?.name, name);
      assert.equal(archive.get("./word\\café.xml")?.name, name);
      assert.equal(archive.get("café.xml"), undefined);
    }
  });

  it("prefers the exact spelling, and then the last", async () => {
    const archive = await open(craft(["a", "./a", "/b", "./b"].map((name) => ({ name }))));
    assert.deepEqual(["a", "./a", "/a", "b"].map((name) => archive.get(name).name), [
      "a",
      "./a",
      "./a",
      "./b",
    ]);
  });
});
