// Plans against what lasts or lies outside: saved checksums, a real connection, and Python's time zones.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { plan } from "../../../mod.ts";
import { refuses } from "../../support/archives.ts";
import { assertBytes, collect, decode, noise, seeded } from "../../support/data.ts";
import { honest, refusal } from "../../support/http_mock.ts";
import { withServer } from "../../support/http_server.ts";
import { ranged } from "../../support/planned.ts";
import { inTemp, needs, run } from "../../support/tools.ts";

describe("checksums that earlier releases reported", () => {
  // These entries never change: see tests/fixtures/README.md.
  const entries = (opened) => [
    ranged("tagged", noise(100_000, 1), opened, { etag: '"v1"' }),
    { name: "memory", data: "text" },
    ranged("dated", noise(500, 2), opened, { lastModified: 1_700_000_000_123 }),
  ];
  for (const file of readdirSync("tests/fixtures").filter((name) => name.includes("-checksum"))) {
    it(`${file} gives the directory with no source opened`, async () => {
      const text = readFileSync(join("tests/fixtures", file), "utf8");
      const options = file.endsWith(".json")
        ? { checksums: JSON.parse(text) }
        : { checksumStore: { load: () => text, save: assert.fail } };
      const opened = [];
      const end = await collect(plan(entries(opened), options).slice(-204).stream());
      assertBytes(end, (await collect(plan(entries()).stream())).slice(-204));
      assert.deepEqual(opened, []);
    });
  }
});

describe("a plan over an origin that drops the connection", () => {
  const file = noise(600_000);
  const download = (url) =>
    collect(
      plan([{
        name: "a",
        size: file.length,
        stream: (range) =>
          fetch(url, {
            headers: range && { Range: `bytes=${range.offset}-${range.offset + range.length - 1}` },
          }),
      }]).stream(),
    );
  const expected = () => collect(plan([ranged("a", file)]).stream());
  const dropped = (range) => ({ ...honest(file, range), drop: 250_000 });

  it("goes on from where it was, past a 503", () =>
    withServer(
      ({ range, index }) => index === 0 ? dropped(range) : index === 1 ? refusal(503) : honest(file, range),
      async ({ url, requests }) => {
        assertBytes(await download(url), await expected());
        // A runtime may throw away what it had buffered when the connection ended.
        const resumedAt = Number(/\d+/.exec(requests[2].range ?? "0"));
        assert.ok(resumedAt <= 250_000);
        assert.deepEqual(requests.map(({ range }) => range), [
          undefined,
          requests[2].range,
          requests[2].range,
        ]);
      },
    ));

  it("starts over if the origin has no ranges", () =>
    withServer(
      ({ index }) => index === 0 ? dropped() : honest(file),
      async ({ url }) => assertBytes(await download(url), await expected()),
    ));

  it("fails if the file has been replaced", () =>
    withServer(
      ({ range, index }) => index === 0 ? dropped(range) : honest(noise(600_000, 2), range, { etag: '"v2"' }),
      ({ url }) => refuses(download(url), "source-changed"),
    ));
});

describe("a plan with a time zone", () => {
  const COMPARE = `
import datetime, sys, zipfile, zoneinfo
zone = zoneinfo.ZoneInfo(sys.argv[2])
entries = zipfile.ZipFile(sys.argv[1]).infolist()
for entry in entries:
    time = datetime.datetime.fromtimestamp(int(entry.filename[:-1]), zone)
    assert entry.date_time == time.replace(second=time.second // 2 * 2).timetuple()[:6], (entry, time)
print(len(entries))`;

  it("has the DOS times that Python's zoneinfo gives", needs("python3"), () =>
    inTemp(async (folder) => {
      const next = seeded(1);
      const seconds = new Set(Array.from({ length: 500 }, () => 4e8 + next() % 1.3e9));
      // Each half hour of two months in which clocks change, and the second before it.
      for (let at = Date.UTC(2021, 2, 10) / 1000; at < Date.UTC(2021, 4, 10) / 1000; at += 1800) {
        seconds.add(at).add(at - 1);
      }
      const entries = [...seconds].map((time) => ({ name: `${time}/`, lastModified: time * 1000 }));
      for (
        const timeZone of ["America/St_Johns", "Australia/Lord_Howe", "Africa/Casablanca", "Europe/Dublin"]
      ) {
        const path = join(folder, "a.zip");
        writeFileSync(path, await collect(plan(entries, { timeZone }).stream()));
        assert.equal(decode(run("python3", ["-c", COMPARE, path, timeZone])).trim(), `${entries.length}`);
      }
    }));
});
