import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { fileSource } from "../../../fs/file_source.ts";
import { read } from "../../../reader.ts";
import { assertBytes, collect, noise } from "../../support/data.ts";
import { inTemp, needs, run } from "../../support/tools.ts";
import { until } from "../../support/until.ts";

const FILE = noise(200_000);
const LONG_AGO = new Date(1e12);
const needsProc = fs.existsSync("/proc/self/fd") ? {} : { skip: "no /proc to count handles in" };

function withFile(body) {
  return inTemp((folder) => {
    const path = join(folder, "a b.zip");
    fs.writeFileSync(path, FILE);
    fs.utimesSync(path, LONG_AGO, LONG_AGO);
    return body(path, folder);
  });
}

function handlesOn(path) {
  return fs.readdirSync("/proc/self/fd").filter((fd) => {
    try {
      return fs.readlinkSync(`/proc/self/fd/${fd}`) === path;
    } catch {
      return false;
    }
  }).length;
}

describe("fileSource", () => {
  it("reads by position, from a path or a URL", () =>
    withFile(async (path) => {
      for (const source of [await fileSource(path), await fileSource(pathToFileURL(path))]) {
        assert.deepEqual([source.size, source.name], [FILE.length, "a b.zip"]);
        const offsets = [0, 150_000, 7];
        const parts = await Promise.all(offsets.map((offset) => source.read(offset, 50_000)));
        offsets.forEach((offset, index) => assertBytes(parts[index], FILE.subarray(offset, offset + 50_000)));
        await assert.rejects(source.read(0, 1, AbortSignal.abort()), { name: "AbortError" });
      }
    }));

  it("reads past 2 and 4 GiB", needs("python3"), () =>
    withFile(async (path) => {
      const offsets = [2 ** 31 - 2, 2 ** 32 - 2, 5 * 2 ** 30];
      const script =
        `import sys\nf = open(sys.argv[1], "r+b")\nfor n in [${offsets}]: f.seek(n); f.write(b"%d" % n)`;
      run("python3", ["-c", script, path]);
      const source = await fileSource(path);
      assert.equal(source.size, 5 * 2 ** 30 + 10);
      for (const offset of offsets) {
        assert.equal(new TextDecoder().decode(await source.read(offset, 10)), `${offset}`);
      }
    }));

  const CHANGES = {
    "grown": (path) => fs.appendFileSync(path, "!"),
    "cut": (path) => fs.truncateSync(path, 5),
    "rewritten in place": (path) => fs.writeFileSync(path, noise(FILE.length, 2)),
    "deleted": (path) => fs.rmSync(path),
    "replaced by one of the same size and date": (path) => {
      fs.writeFileSync(path + "2", noise(FILE.length, 2));
      fs.utimesSync(path + "2", LONG_AGO, LONG_AGO);
      fs.renameSync(path + "2", path);
    },
  };
  for (const [name, change] of Object.entries(CHANGES)) {
    it(`notices a file that was ${name}`, () =>
      withFile(async (path) => {
        const source = await fileSource(path);
        change(path);
        await assert.rejects(source.read(0, 100), { code: "source-changed", message: /a b\.zip/ });
      }));
  }

  it("holds no handle after a read or a failure", needsProc, () =>
    withFile(async (path) => {
      const own = fs.openSync(path);
      const source = await fileSource(path);
      await source.read(0, 9);
      CHANGES.grown(path);
      await assert.rejects(source.read(0, 9));
      assert.equal(handlesOn(path), 1);
      fs.closeSync(own);
    }));

  it(
    "keeps an entry readable after a break, with no handle held",
    { ...needsProc, ...needs("zip") },
    () =>
      withFile(async (path, cwd) => {
        const zip = join(cwd, "outer.zip");
        run("zip", ["-qj", zip, path]);
        const kept = [];
        for (const _ of [0, 1]) {
          for await (const entry of read(fileSource(zip))) {
            kept.push(entry);
            break;
          }
        }
        assert.equal(handlesOn(zip), 0);
        assertBytes(await kept[0].bytes(), FILE);
        CHANGES.grown(zip);
        await assert.rejects(kept[1].bytes(), { code: "source-changed" });
        assert.equal(handlesOn(zip), 0);
      }),
  );

  it("names a missing file, as text, and a directory", () =>
    inTemp(async (folder) => {
      const error = await fileSource(join(folder, "\x1b[2J.zip")).catch((error) => error);
      assert.deepEqual([error.code, error.cause.code], ["source", "ENOENT"]);
      assert.match(error.message, /\\u001b\[2J\.zip": .*no such file/i);
      assert.equal(error.message.includes("\x1b"), false);
      await assert.rejects(fileSource(folder), { code: "source", message: /is a directory/ });
    }));

  it("reads a FIFO forward", needs("mkfifo"), () =>
    withFile(async (path, folder) => {
      const fifo = join(folder, "fifo");
      run("mkfifo", [fifo]);
      const source = await fileSource(fifo);
      const written = once(spawn("cp", [path, fifo]), "exit");
      assertBytes(await collect(source.sequential()), FILE);
      await written;
    }));

  it("closes a device when its stream is cancelled", needsProc, async () => {
    const reader = (await fileSource("/dev/zero")).sequential().getReader();
    assert.equal((await reader.read()).value[0], 0);
    assert.equal(handlesOn("/dev/zero"), 1);
    await reader.cancel();
    await until(() => handlesOn("/dev/zero") === 0);
  });
});
