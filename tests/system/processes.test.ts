// What needs a process of its own: a time zone, or a cap on memory.
import assert from "node:assert/strict";
import { statSync, writeFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import { describe, it } from "node:test";
import { deflateRawSync } from "node:zlib";
import { zip } from "../support/archives.ts";
import { craft, localRecord } from "../support/craft.ts";
import { decode, join } from "../support/data.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";

/** Runs a script that has the library as `zip`, with a heap of so many MB, and returns what it prints as JSON. */
function evaluate(script, env = {}, heap = 32) {
  const code =
    `import * as zip from "./mod.ts"; console.log(JSON.stringify(await (async () => { ${script} })()));`;
  return JSON.parse(
    decode(
      run(binaries.deno, ["eval", `--v8-flags=--max-old-space-size=${heap}`, code], { env, timeout: 50_000 }),
    ),
  );
}

describe("time zones", () => {
  it("change the DOS time, except with reproducible, and never the time that is read back", () => {
    const script = `
      const make = (options) => new Response(zip.write([{ name: "a", data: "", lastModified: 1e12 }], options)).bytes();
      const [local, fixed] = [await make(), await make({ reproducible: true })];
      return { hour: local[11] >> 3, time: (await zip.open(local)).entries[0].lastModified, fixed: [...fixed] };`;
    const [tokyo, lima] = ["Asia/Tokyo", "America/Lima"].map((TZ) => evaluate(script, { TZ }));
    assert.deepEqual([tokyo.hour, lima.hour, tokyo.time, lima.time], [10, 20, 1e12, 1e12]);
    assert.deepEqual(tokyo.fixed, lima.fixed);
  });
});

describe("reproducible archives", () => {
  it("are the same in every zone when they are copies of entries with only a DOS time", () => {
    const bytes = [...craft([{ name: "word/document.xml", data: "<w/>", time: 0x00210000 }])];
    const script = `
      const copy = (input) => new Response(zip.write(zip.read(input), { reproducible: true })).bytes();
      const bytes = Uint8Array.of(${bytes});
      return [[...await copy(bytes)], [...await copy(new Response(bytes))]];`;
    const [tokyo, lima] = ["Asia/Tokyo", "America/Lima"].map((TZ) => evaluate(script, { TZ }));
    assert.deepEqual([...tokyo, lima[1]], [lima[0], lima[0], lima[0]]);
  });

  it(
    "unpack, in every zone, to files that Python can zip again",
    needs("unzip", "python3"),
    () =>
      inTemp(async (cwd) => {
        writeFileSync(joinPath(cwd, "a.zip"), await zip([{ name: "a", data: "A" }], { reproducible: true }));
        // Twelve hours behind UTC, and fourteen ahead.
        for (const TZ of ["WWW12", "EEE-14"]) {
          run("unzip", ["-qo", "a.zip"], { cwd, env: { TZ } });
          assert.equal(statSync(joinPath(cwd, "a")).mtime.toISOString(), "1980-01-01T12:00:00.000Z");
          run("python3", ["-m", "zipfile", "-c", "again.zip", "a"], { cwd, env: { TZ } });
        }
      }),
  );
});

describe("under a heap cap", () => {
  it("an archive can come one byte at a time", () => {
    const script = `
      const data = new Uint8Array(400_000);
      const bytes = await new Response(zip.write([{ name: "a", data }], { compression: "store" })).bytes();
      async function* trickle() {
        for (let at = 0; at < bytes.length; at++) yield bytes.subarray(at, at + 1);
      }
      const bodies = [];
      for await (const entry of zip.read(trickle())) bodies.push(entry.stream());
      const left = await new Response(bodies[0]).bytes();
      return [(await zip.open(trickle())).entries[0].size, left.length];`;
    assert.deepEqual(evaluate(script), [400_000, 400_000]);
  });
});

describe("text past the longest string", () => {
  it("is a limit error", () => {
    const script = `
      const block = new Uint8Array(1 << 20).fill(97);
      async function* letters() {
        for (let i = 0; i < 513; i++) yield block;
      }
      const limits = { maxMemorySize: Infinity };
      const archive = await zip.open(zip.write([{ name: "a", data: letters() }], { level: 1 }), { limits });
      return await archive.get("a").text().then((text) => text.length, (error) => error.code);`;
    assert.equal(evaluate(script, {}, 1024), "limit");
  });
});

describe("a program that abandons a body and leaves the loop", () => {
  it("ends without waiting for maxIdleTime", () => {
    const script = `
      const bytes = zip.write([{ name: "a", data: new Uint8Array(9e6) }], { compression: "store" });
      for await (const entry of zip.read(bytes, { limits: { maxIdleTime: Infinity } })) {
        return (await entry.stream().getReader().read()).done;
      }`;
    assert.equal(evaluate(script), false);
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
        overstated: ["limit", "limit"],
        shared: ["corrupt", "limit"],
        quoted: ["corrupt", "ambiguous"],
      });
      // The cap does not cover array buffers. Holding the entry would take all of its size.
      assert.ok(peak < 400 << 20, `${peak} bytes of memory`);
    }));
});
