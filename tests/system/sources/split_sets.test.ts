// Sets made by Info-ZIP and 7-Zip, read from disk and over HTTP.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, it } from "node:test";
import { fileSource } from "../../../fs/file_source.ts";
import { open, read } from "../../../reader.ts";
import { httpSource, splitSource } from "../../../sources/mod.ts";
import { assertBytes, noise } from "../../support/data.ts";
import { honest } from "../../support/http_mock.ts";
import { withServer } from "../../support/http_server.ts";
import { inTemp, needs, run } from "../../support/tools.ts";

const FILES = { a: noise(100_000, 1), b: noise(9, 2), c: noise(1_200_000, 3), d: noise(50_000, 4) };
const ZIP = ["zip", "-q", "-0", "-s", "300k", "set.zip"], SEVEN = ["7z", "a", "-mx0", "-v300k", "set.zip"];

function withSet([tool, ...args], body) {
  return inTemp((cwd) => {
    for (const [name, bytes] of Object.entries(FILES)) writeFileSync(join(cwd, name), bytes);
    run(tool, [...args, ...Object.keys(FILES)], { cwd });
    const paths = readdirSync(cwd).filter((name) => name.startsWith("set.")).sort().map((name) =>
      join(cwd, name)
    );
    assert.equal(paths.length, 5);
    return body(paths);
  });
}

async function assertFiles(parts) {
  const names = [];
  for await (const entry of read(splitSource(parts))) {
    assertBytes(await entry.bytes(), FILES[entry.name]);
    names.push(entry.name);
  }
  assert.deepEqual(names, Object.keys(FILES));
}

describe("split sets", () => {
  for (const command of [ZIP, [...ZIP, "-fz"], SEVEN]) {
    it(`reads what ${command.join(" ")} makes`, needs(command[0]), () =>
      withSet(command, async (paths) => {
        await assertFiles(paths.map(fileSource));
        const respond = ({ url, range }) => honest(readFileSync(paths[url.split("/")[1]]), range);
        await withServer(respond, ({ url }) =>
          assertFiles(paths.map((path, n) => httpSource(`${url}/${n}/${basename(path)}`))));
      }));
  }

  it("names whichever part of a .z01 set is missing", needs("zip"), () =>
    withSet(ZIP, async (paths) => {
      for (const missing of paths) {
        const rest = paths.filter((path) => path !== missing);
        const message = new RegExp(basename(missing).slice(3));
        await assert.rejects(open(splitSource(rest.map(fileSource))), { code: "truncated", message });
        await assert.rejects(open(splitSource(rest.map((path) => readFileSync(path)))), {
          code: "truncated",
        });
      }
    }));

  it(
    "names a gap in a .001 set, and notices a missing end",
    needs("7z"),
    () =>
      withSet(SEVEN, async (paths) => {
        for (const missing of paths) {
          const parts = paths.filter((path) => path !== missing).map(fileSource);
          const message = new RegExp(basename(missing).slice(7));
          await assert.rejects(open(splitSource(parts)), { code: "truncated", message });
        }
      }),
  );

  for (const command of [ZIP, SEVEN]) {
    it(
      `says that a part from ${command[0]} is one of a set`,
      needs(command[0]),
      () =>
        withSet(command, async (paths) => {
          for (const path of paths) {
            const message = /splitSource/;
            await assert.rejects(open(fileSource(path)), { code: "truncated", message }, path);
          }
        }),
    );
  }
});
