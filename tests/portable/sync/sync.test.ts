// @ts-nocheck: tests carry no type annotations.
// What only the synchronous calls do or refuse. alike.test.ts has all that they share with the others.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import pako from "pako";
import { open, write } from "../../../mod.ts";
import { editSync, openSync, writeSync } from "../../../sync.ts";
import { craft, hex } from "../../support/craft.ts";
import { assertBytes, encode, join, noise, prose } from "../../support/data.ts";
import { LEGACY_NAMES, legacyNamed } from "../../support/legacy_names.ts";
import { methodSamples } from "../../support/method_samples.ts";

const texts = (bytes, options) => openSync(bytes, options).entries.map((entry) => [entry.name, entry.text()]);
const namesOf = (bytes, options) => openSync(bytes, options).entries.map(({ name }) => name);
const misuse = (message) => ({ name: "TypeError", message });
const SMALL = craft([{ name: "a", data: "A" }, { name: "b", data: "B", method: 8 }]);

describe("openSync", () => {
  it("takes any view of bytes, and gives arrays that are all of their buffers", () => {
    const padded = join([noise(7), SMALL, noise(9)]);
    for (const input of [SMALL.slice().buffer, new DataView(padded.buffer, 7, SMALL.length)]) {
      assert.deepEqual(texts(input), [["a", "A"], ["b", "B"]]);
      for (const entry of openSync(input)) assert.equal(entry.bytes().buffer.byteLength, 1);
    }
  });

  it("reads large entries, however well they have shrunk", () => {
    for (const data of [noise(600_000), prose(5_000_000), new Uint8Array(5_000_000)]) {
      const [entry] = openSync(
        craft([{ name: "a", data, method: 8, stored: pako.deflateRaw(data, { level: 1 }) }]),
      );
      assertBytes(entry.bytes(), data);
    }
  });

  it("stops at the size that an entry states, and refuses one that states too much", () => {
    const lying = (size) =>
      openSync(craft([{ name: "a", data: new Uint8Array(3e6), method: 8, size }])).get("a");
    assert.throws(() => lying(10).bytes(), { code: "size-mismatch", message: /at least 1\d{5} bytes/ });
    assert.throws(() => lying(2e8).bytes(), { code: "size-mismatch", message: /has 3000000 bytes/ });
    assert.throws(() => lying(4e9).bytes(), { code: "limit" });
    const [entry] = openSync(SMALL, { limits: { maxMemorySize: 0 } });
    assert.throws(() => entry.bytes(), { code: "limit", message: /open\(\) and stream\(\).*maxMemorySize/ });
  });

  for (const { name, archive, content, method, password } of methodSamples) {
    const code = password ? "password-required" : method === 9 ? undefined : "unsupported";
    it(`lists an archive in ${name}, and ${code ? "names open() for its content" : "reads it"}`, () => {
      const [entry] = openSync(archive);
      assert.deepEqual([entry.name, entry.size, entry.compressionMethod], ["prose.txt", 1500, method]);
      if (code) assert.throws(() => entry.bytes(), { name: "ZipError", code, message: /open\(\)/ });
      else assertBytes(entry.bytes(), content);
    });
  }

  it("reads an entry that stores nothing, whatever its method and flags", () => {
    const specs = [{ name: "a", method: 14, flags: 1 }, { name: "b", method: 8, stored: new Uint8Array(0) }];
    assert.deepEqual(texts(craft(specs)), [["a", ""], ["b", ""]]);
  });

  it("reports progress", () => {
    const seen = [];
    texts(SMALL, { onProgress: (progress) => seen.push(progress) });
    assert.deepEqual(seen, [{ entry: "a", loaded: 1, total: 2 }, { entry: "b", loaded: 2, total: 2 }]);
  });
});

describe("openSync, with names in a code page", () => {
  for (const [encoding, names] of Object.entries(LEGACY_NAMES)) {
    it(`does not take ${encoding} for CP437`, () => {
      assert.throws(() => openSync(legacyNamed(names)), {
        code: "ambiguous",
        message: /`encoding`.*open\(\)/,
      });
    });

    it(`reads ${encoding} rightly if it is told to, or else names open()`, () => {
      // Node's decoder lacks one of the Korean syllables.
      const lacksOne = encoding === "euc-kr" && new TextDecoder(encoding).decode(hex("8c63")) !== "똠";
      const read = () => namesOf(legacyNamed(names), { encoding });
      if (lacksOne) assert.throws(read, { code: "unsupported", message: /euc-kr.*open\(\)/ });
      else assert.deepEqual(read(), names.map(([text]) => text));
    });
  }

  it("does not give a line for the letter of KOI8-U that Node 20 lacks", () => {
    const read = () => namesOf(craft([{ name: hex("c1aec1") }]), { encoding: "koi8-u" });
    if (new TextDecoder("koi8-u").decode(hex("ae")) === "ў") assert.deepEqual(read(), ["аўа"]);
    else assert.throws(read, { code: "unsupported", message: /koi8-u.*open\(\)/ });
  });

  it("reads CP437 where that is what it looks like", () => {
    const names = ["477294e165", "6372828265", "3230f843", "a851758220", "8182838485868788"];
    assert.deepEqual(namesOf(craft(names.map((name) => ({ name: hex(name) })))), [
      "Größe",
      "créée",
      "20°C",
      "¿Qué ",
      "üéâäàåçê",
    ]);
  });

  it("notices katakana, capitals in CP866, and a Danish word, which CP437 has as letters or plain signs", () => {
    for (const name of ["836583588367", "8f9088828592", "539b6b6e6164"]) {
      assert.throws(() => openSync(craft([{ name: hex(name) }])), { code: "ambiguous" }, name);
    }
  });
});

describe("writeSync and editSync", () => {
  it("keep what a generator has put in a buffer that it fills again", () => {
    function* entries() {
      const data = new Uint8Array(40_000);
      for (const name of "xy") yield { name, data: data.fill(name.charCodeAt(0)), level: 0 };
    }
    const expected = [..."xy"].map((name) => [name, name.repeat(40_000)]);
    assert.deepEqual(texts(writeSync(entries())), expected);
    assert.deepEqual(texts(editSync(SMALL, { put: entries() })).slice(2), expected);
  });

  it("end a generator when they fail", () => {
    let ended = 0;
    function* entries() {
      try {
        yield { name: "../a", data: "" };
      } finally {
        ended++;
      }
    }
    assert.throws(() => writeSync(entries()), { code: "unsafe-path" });
    assert.throws(() => editSync(SMALL, { put: entries() }), { code: "unsafe-path" });
    assert.equal(ended, 2);
  });

  it("give a copy, also if nothing changes", () => {
    const copy = editSync(SMALL);
    assertBytes(copy, SMALL);
    assert.ok(copy.buffer !== SMALL.buffer && copy.buffer.byteLength === SMALL.length);
  });

  it("let `remove` read an entry, and edit one open archive many times", () => {
    const archive = openSync(SMALL, { limits: { maxTotalSize: 2 } });
    for (const text of "ABA") {
      const left = texts(editSync(archive, { remove: (entry) => entry.text() !== text }));
      assert.deepEqual(left, [[text.toLowerCase(), text]]);
    }
  });

  it("keep an encrypted entry, and put no plaintext beside it unasked", async () => {
    const secret = await write([{ name: "a", data: "A" }], { password: "pw" }).bytes();
    const put = [{ name: "b", data: "B" }];
    assert.throws(() => editSync(secret, { put }), { code: "password-required" });
    for (const bytes of [editSync(secret, { put }, { password: false }), writeSync(openSync(secret))]) {
      assert.equal(await (await open(bytes, { password: "pw" })).get("a").text(), "A");
    }
  });

  it("refuse a name that the archive may have in another page of DOS", () => {
    const archive = craft([{ name: hex("47798b72") }]);
    assert.throws(() => editSync(archive, { put: [{ name: "Győr", data: "" }] }), { code: "ambiguous" });
  });

  it("nest: an entry is an input, for either reader", async () => {
    const [inner] = openSync(writeSync([{ name: "inner.zip", data: SMALL }]));
    assert.equal(await (await open(inner)).get("b").text(), "B");
    assert.deepEqual(namesOf(inner.bytes()), ["a", "b"]);
  });
});

describe("what needs an asynchronous call is a TypeError that names it", () => {
  const entry = { name: "a", data: "A" };
  const options = {
    password: "pw",
    encryption: "aes-128",
    signal: new AbortController().signal,
    prefetch: 2,
  };

  it("as an option", () => {
    for (const [key, value] of Object.entries(options)) {
      assert.throws(() => writeSync([entry], { [key]: value }), misuse(new RegExp(`${key}.*write\\(\\)`)));
      assert.throws(() => editSync(SMALL, {}, { [key]: value }), misuse(/edit\(\)/));
    }
    for (const given of [{ password: "pw" }, { salvage: true }, { codecs: {} }]) {
      assert.throws(() => openSync(SMALL, given), misuse(/open\(\)/));
    }
    assert.throws(() => writeSync([{ ...entry, password: "pw" }]), misuse(/password.*write\(\)/));
    assert.throws(
      () => editSync(SMALL, { put: [{ ...entry, password: "pw" }] }),
      misuse(/password.*edit\(\)/),
    );
  });

  it("as an input or as content", async () => {
    const archive = await open(SMALL);
    for (const input of [new Blob([SMALL]), Promise.resolve(SMALL), archive]) {
      assert.throws(() => openSync(input), misuse(/open\(\)/));
      assert.throws(() => editSync(input), misuse(/edit\(\)/));
    }
    const others = [new Blob(["A"]), Promise.resolve("A"), () => "A"].map((data) => ({ name: "a", data }));
    for (const init of [...others, new File(["A"], "a"), archive.entries[0]]) {
      assert.throws(() => writeSync([init]), misuse(/write\(\)/));
    }
    assert.throws(() => writeSync((async function* () {})()), misuse(/write\(\)/));
  });

  it("and other mistakes fail as they do there", () => {
    assert.throws(() => writeSync([entry], { password: undefined }), misuse(/password/));
    assert.throws(() => writeSync([{ name: "a" }]), misuse(/no content/));
    assert.throws(() => writeSync({ "a.txt": encode("A") }), misuse(/\[\{ name, data \}\]/));
    assert.throws(() => openSync(SMALL, { encodng: "cp437" }), misuse(/did you mean `encoding`/));
    assert.throws(() => openSync(SMALL, { encoding: "nothing" }), RangeError);
    assert.throws(() => editSync(SMALL, { remove: () => Promise.resolve(false) }), misuse(/remove.*promise/));
    assert.throws(() => editSync(openSync(SMALL), {}, { encoding: "cp850" }), misuse(/open already/));
  });
});
