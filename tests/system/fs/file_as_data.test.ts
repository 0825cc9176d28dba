// `data: fileSource(path)`.
import assert from "node:assert/strict";
import { appendFileSync, chmodSync, existsSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { fileSink, fileSource } from "../../../fs.ts";
import { edit, open, plan, write } from "../../../mod.ts";
import { refuses, zipWithWarnings } from "../../support/archives.ts";
import { assertBytes, collect, prose } from "../../support/data.ts";
import { inTemp, needs, run } from "../../support/tools.ts";
import { plant } from "../../support/trees.ts";

const LONG = prose(2_500_000);

function withFile(content, body) {
  return inTemp((folder) => {
    const path = join(plant(folder, { file: content }), "file");
    chmodSync(path, 0o750);
    utimesSync(path, 1e9, 1e9);
    return body(path);
  });
}

async function assertIsFile(archive, content, fields = { mode: 0o750, lastModified: 1e12 }) {
  const entry = (await open(archive)).get("a");
  assert.deepEqual({ mode: entry.mode, lastModified: entry.lastModified }, fields);
  assertBytes(await entry.bytes(), content);
}

describe("a fileSource as data", () => {
  for (const content of [LONG.subarray(0, 0), LONG.subarray(0, 99), LONG]) {
    it(`gives its ${content.length} bytes, its time and its mode, in every form`, () =>
      withFile(content, async (path) => {
        const source = await fileSource(path);
        const old = await write([{ name: "a", data: "old" }]).bytes();
        for (const data of [fileSource(path), source, () => fileSource(path)]) {
          await assertIsFile(write([{ name: "a", data }]), content);
          await assertIsFile(edit(old, { put: [{ name: "a", data }] }), content);
        }
        await assertIsFile(await collect(plan([{ name: "a", data: source }]).stream()), content);
      }));
  }

  it("gives way to the entry's own time and mode", () =>
    withFile(LONG, async (path) => {
      const fields = { mode: 0o600, lastModified: 2e12 };
      await assertIsFile(write([{ name: "a", data: fileSource(path), ...fields }]), LONG, fields);
    }));

  it("is as unzip sees it", needs("unzip"), () =>
    withFile(LONG, async (path) => {
      await write([{ name: "a", data: fileSource(path) }]).pipeTo(fileSink(`${path}.zip`));
      assert.match(
        String(run("unzip", ["-ZT", `${path}.zip`], { env: { TZ: "UTC" } })),
        /-rwxr-x---.* 20010909\.014640 a/,
      );
      assertBytes(run("unzip", ["-p", `${path}.zip`]), readFileSync(path));
    }));

  const needsProc = existsSync("/proc/cpuinfo") ? {} : { skip: "no /proc" };
  it(
    "is not written as empty if it only says that it is",
    needsProc,
    () => refuses(write([{ name: "a", data: fileSource("/proc/cpuinfo") }]).bytes(), "size-mismatch"),
  );

  it("fails if the file has changed, and can be skipped if it is missing", () =>
    withFile(LONG, async (path) => {
      const data = await fileSource(path);
      appendFileSync(path, "more");
      await refuses(write([{ name: "a", data }]).bytes(), "source-changed");
      const missing = [{ name: "a", data: fileSource(`${path}.missing`) }];
      assert.deepEqual((await zipWithWarnings(missing, { failures: "skip" })).warnings, [["source", "a"]]);
    }));
});
