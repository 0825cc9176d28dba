// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { CP437_UPPER_HALF } from "../../../../format/names.ts";
import { open } from "../../../../mod.ts";
import { texts, textsAndWarnings, zip } from "../../../support/archives.ts";
import { craft, hex, unicodeField } from "../../../support/craft.ts";
import { chunked, encode } from "../../../support/data.ts";
import { DOS, LEGACY_NAMES, legacyNamed, LONE_LATIN_NAMES } from "../../../support/legacy_names.ts";

const UTF8 = 0x800;
const namesOf = async (input, options) => (await texts(input, options)).map(([name]) => name);
const textsOf = (names) => names.map(([text]) => text);
const inCp437 = (text) => [
  text,
  Uint8Array.from(text, (c) => c < "\x80" ? c.charCodeAt(0) : 128 + CP437_UPPER_HALF.indexOf(c)),
];

describe("guessing a code page", () => {
  it("reads the names and comments of an archive in its page, and warns once", async () => {
    for (const [page, names] of Object.entries(LEGACY_NAMES)) {
      const { entries, warnings } = await textsAndWarnings(legacyNamed(names));
      assert.deepEqual(entries, names.map(([text]) => [text, text.endsWith("/") ? "" : text]));
      assert.equal(warnings.length, 1);
      assert.match(warnings[0], new RegExp(`^ambiguous: .* as ${page}, which is a guess; \`encoding\``));
      const [text, comment] = names[2];
      const archive = await open(craft(names.map(([, name]) => ({ name, comment })), { comment }));
      assert.deepEqual([archive.comment, archive.get(text).comment], [text, text]);
    }
  });

  it("finds a few such names after many that are ASCII", async () => {
    const plain = Array.from({ length: 600 }, (_, i) => [`${i}`, `${i}`]);
    const names = [...plain, ...LEGACY_NAMES.big5];
    assert.deepEqual((await open(legacyNamed(names))).entries.map(({ name }) => name), textsOf(names));
  });

  it("finds the one name that shows CP850 after many that are the same in CP437", async () => {
    const letters = [..."bcdfglmnprstv"];
    const common = letters.flatMap((first) =>
      letters.map((second) => inCp437(`${first}a${second}ación.txt`))
    );
    const names = [...common, ["Índice.txt", hex("d66e646963652e747874")]];
    const bytes = legacyNamed(names);
    for (const input of [bytes, chunked(bytes)]) assert.deepEqual(await namesOf(input), textsOf(names));
  });

  it("tells the Latin pages apart by one name", async () => {
    for (const [page, names] of Object.entries(LONE_LATIN_NAMES)) {
      for (const name of names) {
        const bytes = legacyNamed([name]);
        for (const input of [bytes, chunked(bytes)]) {
          const { entries, warnings } = await textsAndWarnings(input);
          assert.deepEqual(textsOf(entries), [name[0]]);
          assert.match(
            warnings.join("|"),
            new RegExp(`^ambiguous: [^|]* as ${page}, which is a guess[^|]*$`),
          );
        }
      }
    }
  });

  it("prefers the best page to CP437's garble, even if another page is close", async () => {
    const names = [["ПРИВЕТ", hex("f0f2e9f7e5f4")], ["说明.txt", hex("cbb5c3f72e747874")], [
      "Ação.txt",
      hex("4187c66f2e747874"),
    ]];
    for (const name of names) assert.deepEqual(await namesOf(legacyNamed([name])), [name[0]]);
  });

  it("leaves Western names as CP437, in silence", async () => {
    const archives = [
      ["Résumé été.pdf", "Élèves/Noël à Liège.jpg"],
      ["Öl.txt"],
      ["ÅRSMÖTE/VÄXJÖ.DOC", "Väinö Päätös.txt"],
      ["Año/Cañón.png", "Ça.txt", "é"],
      ["Forêt.jpg", "Août.xls"],
      ["Nîmes.png"],
      ["Umeå.txt"],
      ["lunedì.doc"],
      ["Straße.txt"],
      // Hungarian and Turkish, in letters that their own pages share with CP437.
      ["Kávézó.txt", "Törökország.jpg"],
      ["Küçük çöp.txt"],
      ["üéâäàåçêëèïîìÄÅÉ"],
      ["äääääääää"],
      Array.from({ length: 99 }, (_, i) => `Ét/Ét ${i}.jpg`),
    ];
    for (const names of archives) {
      const bytes = legacyNamed(names.map(inCp437));
      for (const input of [bytes, chunked(bytes)]) {
        const { entries, warnings } = await textsAndWarnings(input);
        assert.deepEqual([textsOf(entries), warnings], [names, []]);
      }
    }
  });

  it("leaves CP437's signs as they are, in silence", async () => {
    for (
      const name of ["50¢.txt", "¥500", "£20", "1½ cups", "3½in disk", "25°C", "n°5", "5µm", "m²", "Nº 1"]
    ) {
      const { entries, warnings } = await textsAndWarnings(legacyNamed([inCp437(name)]));
      assert.deepEqual([textsOf(entries), warnings], [[name], []]);
    }
  });

  it("warns if it falls back on CP437 and that looks wrong", async () => {
    const { entries, warnings } = await textsAndWarnings(legacyNamed([inCp437("10kΩ.txt")]));
    assert.deepEqual(textsOf(entries), ["10kΩ.txt"]);
    assert.match(warnings.join("|"), /^ambiguous: [^|]* as cp437, which may be wrong; `encoding` sets it$/);
  });

  it("keeps every name in UTF-8 that stands among names in a Latin page", async () => {
    // As bytes in CP852, the last would be good Czech: věž.
    const inUtf8 = ["Größe.txt", "São.txt", "Привет", "v\u0627"].map((text) => [text, text]);
    for (const page of ["cp850", "cp852", "windows-1252"]) {
      const names = [...LEGACY_NAMES[page], ...inUtf8];
      assert.deepEqual(await namesOf(legacyNamed(names)), textsOf(names));
    }
  });

  it("keeps a name in UTF-8 that stands among names in a code page", async () => {
    const names = [
      ...LEGACY_NAMES.gbk,
      ...["会议记录.txt", "Größe.txt", "Привет"].map((text) => [text, text]),
    ];
    assert.deepEqual(await namesOf(legacyNamed(names)), textsOf(names));
  });

  it("takes a name that is flagged as UTF-8, but is not, as unmarked", async () => {
    const names = [["报告", hex("b1a8b8e6")], ["备份", hex("b1b8b7dd")], ["方案", hex("b7bdb0b8")]];
    const bytes = legacyNamed(names, { flags: UTF8 });
    assert.deepEqual(await namesOf(bytes), textsOf(names));
    assert.deepEqual(await namesOf(chunked(bytes), { encoding: "gbk" }), textsOf(names));
    assert.deepEqual(await namesOf(craft([{ name: "\ufffd", flags: UTF8 }])), ["\ufffd"]);
  });

  it("stops doubting the flag once it has been right 256 times, and then reads a wrong one as CP437", async () => {
    const wrong = ["b1a8b8e6", "b1b8b7dd", "b7bdb0b8"].map((name) => ({ name: hex(name), flags: UTF8 }));
    for (const [count, expected] of [[255, "方案"], [256, "╖╜░╕"]]) {
      const sound = Array.from({ length: count }, (_, i) => ({ name: `café ${i}`, flags: UTF8 }));
      assert.equal((await open(craft([...sound, ...wrong]))).entries.at(-1).name, expected);
    }
  });

  it("cannot tell a lone name that is also a word in CP437, or is valid UTF-8 by chance", async () => {
    for (
      const [stored, misread, encoding, meant] of [["47798b72", "Gyïr", "cp852", "Győr"], [
        "cdbcc6ac",
        "ͼƬ",
        "gbk",
        "图片",
      ]]
    ) {
      const bytes = craft([{ name: hex(stored) }]);
      assert.deepEqual(await textsAndWarnings(bytes), { entries: [[misread, ""]], warnings: [] });
      assert.deepEqual(await namesOf(bytes, { encoding }), [meant]);
    }
  });

  it("takes no evidence from comments", async () => {
    const bytes = craft([{ name: "a", comment: hex("975c92e8955c") }]);
    assert.equal((await open(bytes)).get("a").comment, "ù\\ÆΦò\\");
    assert.equal((await open(bytes, { encoding: "cp932" })).get("a").comment, "予定表");
  });

  it("goes by the names so far when reading forward, and does not fail as the guess changes", async () => {
    const names = [["", hex("9574")], ...LEGACY_NAMES.shift_jis];
    for (const descriptor of [undefined, {}]) {
      const bytes = legacyNamed(names, { descriptor });
      assert.deepEqual(await namesOf(chunked(bytes, [7])), ["òt", ...textsOf(LEGACY_NAMES.shift_jis)]);
    }
  });

  it("names salvaged entries in the same way", async () => {
    const cut = legacyNamed(LEGACY_NAMES.ibm866).slice(0, -30);
    for (const input of [cut, chunked(cut)]) {
      assert.deepEqual(await namesOf(input, { salvage: true }), textsOf(LEGACY_NAMES.ibm866));
    }
  });

  it("lets a copy write a name as UTF-8 if its bytes would climb in another page", async () => {
    const climbing = ["表../x", hex("955c2e2e2f78")];
    const copy = await open(await zip(await open(legacyNamed([...LEGACY_NAMES.shift_jis, climbing]))));
    assert.deepEqual(copy.entries.at(-1).rawName, encode("表../x"));
  });
});

describe("encoding", () => {
  it("takes the names that people know, with the same result on every runtime", async () => {
    const cases = [
      ["cp932", "8d878cbe9774", "合言葉"],
      ["CP936", "c4e3bac3", "你好"],
      ["cp949", "8c6394ee", "똠뷁"],
      ["euc-kr", "8c63", "똠"],
      ["cp950", "b260a4f496f5", "深水埗"],
      ["cp850", "53c66f", "São"],
      ["ibm852", "5a61bea28886", "Zażółć"],
      ["857", "49a7648d72", "Iğdır"],
      ["windows-1252", "80", "€"],
      ["latin1", "80e9", "€é"],
      ["koi8-u", "ae", "ў"],
      ["cp65001", "c3a9", "é"],
    ];
    for (const [encoding, stored, expected] of cases) {
      const bytes = craft([{ name: hex(stored), ...DOS }]);
      for (const input of [bytes, chunked(bytes)]) {
        assert.deepEqual(await textsAndWarnings(input, { encoding }), {
          entries: [[expected, ""]],
          warnings: [],
        });
      }
    }
  });

  it("is refused by name if it is unknown", async () => {
    for (const encoding of ["cp9999", "", "constructor"]) {
      await assert.rejects(open(craft([]), { encoding }), { name: "RangeError", message: /encoding "/ });
    }
  });

  it("outweighs a Unicode Path field only if that holds the garble of CP437", async () => {
    const [garbled, sound] = [hex("e2a5e1e2"), hex("996c")];
    const bytes = craft([
      { name: garbled, extra: unicodeField(garbled, "ΓÑßΓ") },
      { name: sound, extra: unicodeField(sound, "Öl") },
    ]);
    assert.deepEqual(await namesOf(bytes, { encoding: "cp866" }), ["тест", "Öl"]);
    assert.deepEqual(await namesOf(bytes), ["ΓÑßΓ", "Öl"]);
  });
});

describe("get", () => {
  it("finds a name in another Unicode form if there is no exact match", async () => {
    const [composed, decomposed] = ["NFC", "NFD"].map((form) => (text) => text.normalize(form));
    const names = [
      decomposed("café"),
      decomposed("한글/ガ"),
      composed("né"),
      composed("où"),
      decomposed("où"),
    ];
    const archive = await open(craft(names.map((name) => ({ name }))));
    const asked = [composed("café"), composed("한글/ガ"), decomposed("né"), composed("où"), decomposed("où")];
    assert.deepEqual(asked.map((name) => archive.get(name)?.name), names);
    assert.deepEqual([archive.get("cafe"), archive.get("cafè")], [undefined, undefined]);
  });
});
