// The reader where `import()` fails, as it does in a service worker.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { craft, hex } from "../support/craft.ts";
import { chunked } from "../support/data.ts";
import { LEGACY_NAMES, legacyNamed } from "../support/legacy_names.ts";
import { bundle, leaveOutLazyParts } from "../support/runtimes_bundle.ts";

// A relative import has nowhere to go from a data URL.
const code = await bundle("reader.ts", { plugins: [leaveOutLazyParts] });
const { read } = await import(`data:text/javascript,${encodeURIComponent(code)}`);

for (const [way, input] of [["by random access", (bytes) => bytes], ["forward", (bytes) => chunked(bytes)]]) {
  /** The names, and the warnings among them. */
  const list = async (bytes, options = {}) => {
    const found = [];
    const onWarning = ({ message }) => found.push(message.replace(/.* read as /, ""));
    for await (const { name } of read(input(bytes), { ...options, onWarning })) found.push(name);
    return found;
  };

  describe(`reading ${way} without the lazily loaded parts`, () => {
    it("needs none of them for names in ASCII or UTF-8", async () => {
      const specs = [{ name: "a" }, { name: "資料" }, { name: "é", flags: 0x800 }];
      assert.deepEqual(await list(craft(specs)), ["a", "資料", "é"]);
    });

    it("falls back on CP437, with a warning", async () => {
      const found = await list(craft([{ name: hex("996c") }, { name: hex("82") }]));
      assert.deepEqual(found, ["cp437, which may be wrong; `encoding` sets it", "Öl", "é"]);
    });

    it("refuses names that are plainly not in CP437", async () => {
      await assert.rejects(list(legacyNamed(LEGACY_NAMES.shift_jis)), {
        code: "ambiguous",
        message: /`encoding`/,
      });
    });

    it("uses the runtime's decoder for `encoding`, if it has one", async () => {
      const names = LEGACY_NAMES.shift_jis;
      assert.deepEqual(await list(legacyNamed(names), { encoding: "cp932" }), names.map(([text]) => text));
      await assert.rejects(list(legacyNamed(names), { encoding: "cp850" }), {
        code: "unsupported",
        message: /cp850/,
      });
    });
  });
}
