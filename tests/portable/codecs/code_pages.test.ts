// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { codePage, encode } from "../../../codecs/code_pages/code_page.ts";
import { hex } from "../../support/craft.ts";
import { everyPair } from "../../support/legacy_names.ts";

describe("code pages", () => {
  it("read characters of three and four bytes", () => {
    assert.equal(codePage("gbk").decode(hex("95328236 81308130 41")), "𠀀\x80A");
    assert.equal(codePage("euc-jp").decode(hex("8fb0a1 41")), "丂A");
  });

  it("keep an ASCII byte that follows half a character", () => {
    for (const name of ["shift_jis", "gbk", "big5", "euc-kr", "euc-jp"]) {
      assert.equal(codePage(name).decode(hex("e02f61e0")), "\ufffd/a\ufffd", name);
    }
  });

  it("neither swallow nor forge a slash, a dot or a NUL, whatever bytes stand before it", () => {
    const marksIn = (text) => text.replace(/[^/.\0]/g, "");
    for (const name of ["shift_jis", "gbk", "gb18030", "big5", "euc-kr", "euc-jp"]) {
      const page = codePage(name);
      const starts = [[], [0x8f], [0x8e], [0x81, 0x30]];
      for (let lead = 0x80; lead <= 0xff; lead++) {
        for (const stray of [...starts.map((start) => [...start, lead]), [lead, 0x30]]) {
          const bytes = Uint8Array.of(...stray, 0x2f, ...stray, 0x2e, 0x2e, ...stray, 0, ...stray);
          assert.equal(marksIn(page.decode(bytes)), "/..\0", `${name} ${stray}`);
        }
      }
      assert.equal(marksIn(page.decode(everyPair())), "", name);
    }
  });

  it("carry nothing over from a name that ends in half a character", () => {
    const page = codePage("euc-jp");
    assert.deepEqual([page.decode(hex("8fa1")), page.decode(hex("a4a2"))], ["\ufffd", "あ"]);
  });

  it("encode as Windows does, where two codes have one character", () => {
    assert.deepEqual(encode("a髙≒", "shift_jis"), hex("61 fbfc 81e0"));
    assert.deepEqual(encode("十", "big5"), hex("a451"));
    assert.equal(encode("aя", "cp850"), undefined);
  });
});
