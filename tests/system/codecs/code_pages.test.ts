import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { codePage } from "../../../codecs/code_pages/code_page.ts";
import { codePageName } from "../../../format/names.ts";
import { crcOf, hex } from "../../support/craft.ts";
import { encode } from "../../support/data.ts";
import { everyPair } from "../../support/legacy_names.ts";
import { needs, run } from "../../support/tools.ts";

/** Prints, for each page, every character beyond ASCII that Python can write in it, and their bytes. */
const SCRIPT = `
import json, sys
text = "".join(map(chr, [*range(0xa0, 0xd800), *range(0xf900, 0xfffd)]))
found = {}
for page in sys.argv[1:]:
    stored = text.encode(page, "ignore")
    found[page] = [stored.decode(page), stored.hex()]
print(json.dumps(found))`;

// Browsers and Workers use their own decoders, which differ in a few rare characters.
describe("code pages", () => {
  it("give the text of the WHATWG Encoding Standard for every pair of bytes", () => {
    // Deno's `TextDecoder` gave these.
    const expected = { "shift_jis": 0x5285a848, "gbk": 0x7ced1585, "big5": 0x7c328113, "euc-kr": 0x9092b989 };
    for (const [name, crc] of Object.entries(expected)) {
      assert.equal(crcOf(encode(codePage(name).decode(everyPair()))), crc, name);
    }
  });

  it("have ISO-8859-16, which Node 20's own decoder lacks", () => {
    assert.equal(codePage(codePageName("ISO-8859-16")).decode(hex("aa")), "Ș");
  });

  it("read what Python writes", needs("python3"), () => {
    const numbers = [
      437,
      720,
      737,
      775,
      850,
      852,
      855,
      857,
      858,
      860,
      861,
      862,
      863,
      865,
      866,
      869,
      874,
      932,
      936,
    ];
    const pages = [...numbers, 949, 1125, 1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257].map((number) =>
      `cp${number}`
    );
    const found = JSON.parse(String(run("python3", ["-c", SCRIPT, ...pages])));
    for (const page of pages) {
      const [text, stored] = found[page];
      const bytes = Uint8Array.from(stored.match(/../g), (pair) => parseInt(pair, 16));
      assert.ok(codePage(codePageName(page)).decode(bytes) === text, page);
    }
  });
});
