// What needs a process of its own: a time zone, or a cap on memory.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import { describe, it } from "node:test";
import { deflateRawSync } from "node:zlib";
import { craft, localRecord } from "../support/craft.ts";
import { decode, join } from "../support/data.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, run } from "../support/tools.ts";

/** Runs a script that has the library as `zip`, with a heap of 32 MB, and returns what it prints as JSON. */
function evaluate(script, env = {}) {
  const code =
    `import * as zip from "./mod.ts"; console.log(JSON.stringify(await (async () => { ${script} })()));`;
  return JSON.parse(
    decode(run(binaries.deno, ["eval", "--v8-flags=--max-old-space-size=32", code], { env })),
  );
}

describe("time zones", () => {
  it("change the DOS time, except with reproducible, and never the time that is read back", () => {
    const script = `
      const make = (options) => new Response(zip.write([{ name: "a", lastModified: 1e12 }], options)).bytes();
      const [local, fixed] = [await make(), await make({ reproducible: true })];
      return { hour: local[11] >> 3, time: (await zip.open(local)).entries[0].lastModified, fixed: [...fixed] };`;
    const [tokyo, lima] = ["Asia/Tokyo", "America/Lima"].map((TZ) => evaluate(script, { TZ }));
    assert.deepEqual([tokyo.hour, lima.hour, tokyo.time, lima.time], [10, 20, 1e12, 1e12]);
    assert.deepEqual(tokyo.fixed, lima.fixed);
  });
});

describe("bombs, under a heap cap", () => {
  it("are streamed in bounded memory, or refused", () =>
    inTemp((folder) => {
      // Each piece ends on a byte boundary and gives 4 MiB.
      const piece = deflateRawSync(new Uint8Array(4 << 20), { finishFlush: 2 });
      const stored = join([...Array(128).fill(piece), Uint8Array.of(3, 0)]);
      const bomb = { name: "bomb", method: 8, stored, size: 512 << 20, crc: 0x6db88320 };
      const shared = Array.from(
        { length: 2000 },
        (_, i) => ({ ...bomb, name: `${i}`, absent: true, offset: 0 }),
      );
      const archives = {
        honest: craft([{ ...bomb, descriptor: {} }]),
        understated: craft([{ ...bomb, size: 1000 }]),
        overstated: craft([{ name: "a", data: "tiny", method: 8, size: 4e9 }]),
        shared: craft([bomb, ...shared]),
        quoted: craft([{ name: "o", data: localRecord(bomb) }, { ...bomb, absent: true, offset: 31 }]),
      };
      for (const [name, bytes] of Object.entries(archives)) writeFileSync(joinPath(folder, name), bytes);
      const { peak, ...outcomes } = evaluate(`
        const outcomes = { peak: 0 };
        const measure = () => outcomes.peak = Math.max(outcomes.peak, Deno.memoryUsage().rss);
        for (const name of ${JSON.stringify(Object.keys(archives))}) {
          const bytes = Deno.readFileSync(${JSON.stringify(folder)} + "/" + name);
          outcomes[name] = [];
          for (const input of [bytes, new Response(bytes)]) {
            let size = 0;
            const limits = name === "shared" ? { maxTotalSize: 1e6 } : {};
            try {
              for await (const entry of zip.read(input, { limits })) {
                if (name !== "honest") await entry.bytes();
                else for await (const chunk of entry.stream()) size += chunk.length, size % 97 || measure();
              }
              outcomes[name].push(size);
            } catch (error) {
              outcomes[name].push(error.code);
            }
            measure();
          }
        }
        return outcomes;`);
      assert.deepEqual(outcomes, {
        honest: [512 << 20, 512 << 20],
        understated: ["size-mismatch", "size-mismatch"],
        overstated: ["size-mismatch", "size-mismatch"],
        shared: ["corrupt", "limit"],
        quoted: ["corrupt", "ambiguous"],
      });
      // The cap does not cover array buffers. Holding the entry would take all of its size.
      assert.ok(peak < 400 << 20, `${peak} bytes of memory`);
    }));
});
