// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edit, httpSource, open } from "../../../mod.ts";
import { edited, loggedSource, refuses, stalled, zip } from "../../support/archives.ts";
import { assertBytes, noise, tick } from "../../support/data.ts";
import { honest, mockServer } from "../../support/http_mock.ts";
import { until, untilStill } from "../../support/until.ts";

const BLOCK = noise(5000);
const put = [{ name: "0", data: "new" }];

let made;
/** 4,000 small entries, in 20 MB. */
function many() {
  made ??= zip(Array.from({ length: 4000 }, (_, i) => ({ name: `${i}`, data: BLOCK })), { level: 0 });
  return made;
}

describe("edit, as a stream", () => {
  it("copies a run of small entries in large reads, even if it renames or skips some", async () => {
    const changes = { put, remove: ({ name }) => name % 10 === 5, rename: { "/": "v/" } };
    const log = {};
    const expected = await edited(loggedSource(await many(), log), changes, { reproducible: true });
    assert.ok(log.reads.length < 20, `${log.reads.length} reads`);
    assert.equal(log.closed, 1);
    const server = mockServer(async ({ range }) => honest(await many(), range));
    const source = httpSource("https://example.com/a.zip", { fetch: server.fetch });
    assertBytes(await edited(source, changes, { reproducible: true }), expected);
    const long = server.ranges().filter((range) =>
      /=(\d+)-(\d+)/.exec(range)?.slice(1).reduce((a, b) => b - a) > 1e6
    );
    assert.deepEqual([long.length, server.requests.length < 10], [1, true]);
    assertBytes(await (await open(expected)).get("v/3999").bytes(), BLOCK);
  });

  it("reads no further than its consumer, and closes the source on a cancel", async () => {
    const log = {};
    const reader = edit(loggedSource(await many(), log), { put }).getReader();
    await untilStill(() => log.reads.length);
    assert.deepEqual(log.reads, []);
    for (let i = 0; i < 3; i++) await reader.read();
    await untilStill(() => log.bytes);
    assert.ok(log.bytes < 5_000_000, `${log.bytes} bytes`);
    await reader.cancel();
    await tick();
    assert.equal(log.closed, 1);
  });

  it("gives chunks that are not the input's memory", async () => {
    const input = (await many()).slice();
    for await (const chunk of edit(input, { put })) {
      assert.ok(chunk.length <= 4_194_304);
      chunk.fill(0);
    }
    assertBytes(input, await many());
  });

  it("lets go of the input and of every entry on an abort, even while the source stalls", async () => {
    const controller = new AbortController();
    const [log, entryLog] = [{}, {}];
    const bytes = await many();
    const source = loggedSource(bytes, log);
    let stalledSignal;
    const read = (offset, length, signal) => {
      if (offset < 1_000_000 || offset > 19_000_000) return source.read(offset, length);
      stalledSignal = signal;
      controller.abort("stop");
      return new Promise(() => {});
    };
    const changes = { put: [{ name: "late", data: stalled(undefined, entryLog) }] };
    assert.equal(
      await edited({ ...source, read }, changes, { signal: controller.signal }).catch((error) => error),
      "stop",
    );
    await tick();
    assert.deepEqual([log.closed, stalledSignal.aborted, entryLog.cancelled], [1, true, true]);
  });

  it("lets go of both if it is never read, is misused, or the input is bad", async () => {
    const endings = [
      (source, put) => edit(source, { put }).cancel(),
      (source, put) => assert.rejects(edited(source, { put, remove: ["x"] }), RangeError),
      (source, put) => refuses(edited({ ...source, size: 5 }, { put }), "truncated"),
    ];
    for (const end of endings) {
      const [log, entryLog] = [{}, {}];
      await end(loggedSource(await many(), log), [{ name: "a", data: stalled(undefined, entryLog) }]);
      await tick();
      assert.deepEqual([log.closed, entryLog.cancelled], [1, true]);
    }
    const log = {};
    const source = loggedSource(await many(), log);
    assert.throws(() => edit(Promise.resolve(source), {}, { level: 99 }), RangeError);
    await tick();
    assert.equal(log.closed, 1);
  });

  it("opens each replacement in its turn, or `prefetch` ahead", async () => {
    for (const prefetch of [0, 2]) {
      const opened = [];
      const put = ["3", "1", "2", "0"].map((name) => ({
        name,
        data() {
          opened.push(name);
          return stalled();
        },
      }));
      const reader = edit(await many(), { put }, { prefetch }).getReader();
      reader.read().catch(() => {});
      await until(() => opened.length > prefetch);
      await untilStill(() => opened.length);
      assert.deepEqual(opened, ["0", "1", "2"].slice(0, prefetch + 1));
      await reader.cancel();
    }
  });

  it("reports progress over what it copies", async () => {
    const reports = [];
    const bytes = await edited(await many(), { put }, { onProgress: (progress) => reports.push(progress) });
    assert.ok(reports.every(({ loaded }, i) => !i || loaded >= reports[i - 1].loaded));
    assert.deepEqual([reports[0].entry, reports.at(-1).entry], ["0", "3999"]);
    assert.ok(reports.length > 4 && reports.at(-1).loaded > bytes.length * 0.98);
  });
});
