// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { open, read, unpack } from "../../../mod.ts";
import { FORWARD_INPUTS, loggedSource, refuses, stalled, zip } from "../../support/archives.ts";
import { craft } from "../../support/craft.ts";
import { assertBytes, chunked, decode, join, noise, prose, tick } from "../../support/data.ts";
import { forever, gate } from "../../support/store_mocks.ts";
import { until, untilStill } from "../../support/until.ts";

/** A store whose files appear when their sinks close. `hooks` are awaited first, with the path. */
function newStore(hooks = {}) {
  const store = { files: {}, aborted: [], open: 0, most: 0 };
  store.texts = () =>
    Object.fromEntries(Object.entries(store.files).map(([path, bytes]) => [path, decode(bytes)]));
  store.sink = (path) => {
    const chunks = [];
    store.open++;
    store.most = Math.max(store.most, store.open);
    return new WritableStream({
      async write(chunk) {
        await hooks.write?.(path);
        chunks.push(chunk);
      },
      async close() {
        await hooks.close?.(path);
        store.files[path] = join(chunks);
        store.open--;
      },
      abort() {
        store.aborted.push(path);
        store.open--;
      },
    });
  };
  return store;
}

const outcomes = (reports) => reports.map(({ name, path, error }) => [name, error?.code ?? path]);
const link = (name, data) => ({ name, data, attributes: 0o120777 * 0x10000 });
const INPUTS = { "a source": (bytes) => loggedSource(bytes), "a stream": FORWARD_INPUTS["uneven chunks"] };

for (const [kind, inputOf] of Object.entries(INPUTS)) {
  describe(`unpack of ${kind}`, () => {
    it("gives portable paths, of which no disk takes two for one", async () => {
      const names = ["a.txt", "A.TXT", "d/What?", "D/b", "Q: c", "a.txt", "A (2).txt", "aux"];
      const bytes = craft(names.map((name, at) => ({ name, data: `file ${at}` })));
      const options = { portable: true, duplicates: "rename" };
      const files = await unpack(inputOf(bytes), newStore().sink, options);
      assert.deepEqual(
        files.map(({ path }) => path),
        ["a.txt", "A (2).TXT", "d/What_", "D (2)/b", "Q_ c", "a (2) (2).txt", "A (2) (3).txt", "_aux"],
      );
      const leaving = craft([{ name: "../a", data: "A" }]);
      await assert.rejects(unpack(inputOf(leaving), newStore().sink, options), { code: "unsafe-path" });
    });

    it("writes each file under a safe path, and reports on each in order", async () => {
      const large = noise(2_500_000);
      const store = newStore();
      const bytes = craft([
        { name: "d/" },
        { name: "empty" },
        { name: "/d\\./large", data: large },
        { name: "marked", attributes: 0x10, madeBy: 20 },
        { name: "marked/a", data: "a/b", method: 8, descriptor: {} },
        { name: "unwanted", data: "locked up tight", flags: 1 },
      ]);
      const reports = await unpack(
        inputOf(bytes),
        (path) => path === "unwanted" ? undefined : store.sink(path),
      );
      assert.deepEqual(reports.map(({ name: _, ...rest }) => rest), [
        { path: "empty", size: 0 },
        { path: "d/large", size: large.length },
        { path: "marked/a", size: 3 },
        {},
      ]);
      assertBytes(store.files["d/large"], large);
      assert.deepEqual([store.texts().empty, store.texts()["marked/a"], store.open], ["", "a/b", 0]);
    });

    it("leaves links out", async () => {
      const store = newStore();
      const bytes = craft([
        link("up", "../../etc/passwd"),
        { name: "v/A/x", data: "X" },
        link("v/Current", "A"),
        link("near", "file.txt"),
      ]);
      assert.deepEqual(outcomes(await unpack(inputOf(bytes), store.sink)), [
        ["up", "unsupported"],
        ["v/A/x", "v/A/x"],
        ["v/Current", "unsupported"],
        ["near", "unsupported"],
      ]);
      assert.deepEqual(store.texts(), { "v/A/x": "X" });
    });

    it("refuses, renames or skips a path that is taken", async () => {
      const bytes = craft(
        ["a.txt", "./a.txt", "a.txt/b", "a.txt/c"].map((name, i) => ({ name, data: `${i}` })),
      );
      await refuses(unpack(inputOf(bytes), newStore().sink), "duplicate-name", /"\.\/a.txt".*"rename"/);
      const [renamed, skipped] = [newStore(), newStore()];
      await unpack(inputOf(bytes), renamed.sink, { duplicates: "rename" });
      assert.deepEqual(renamed.texts(), {
        "a.txt": "0",
        "a (2).txt": "1",
        "a.txt (2)/b": "2",
        "a.txt (2)/c": "3",
      });
      const reports = await unpack(inputOf(bytes), skipped.sink, { duplicates: "skip" });
      assert.deepEqual([skipped.texts(), reports[3].error.code], [{ "a.txt": "0" }, "duplicate-name"]);
    });

    for (const [concurrency, most] of [[undefined, 6], [1, 1], [10, 10]]) {
      it(`has ${most} sinks open for a concurrency of ${concurrency}`, async () => {
        const bytes = craft(Array.from({ length: 14 }, (_, i) => ({ name: `${i}`, data: noise(9000) })));
        const isFull = gate();
        const store = newStore({ write: () => isFull });
        const unpacking = unpack(inputOf(bytes), (path) => tick().then(() => store.sink(path)), {
          concurrency,
        });
        await until(() => store.open >= most);
        await untilStill(() => store.open);
        isFull.open();
        assert.deepEqual([(await unpacking).length, store.most], [14, most]);
      });
    }

    const FAULTS = {
      "unsafe-path": { name: "../bad", data: "x" },
      "checksum": { name: "bad", data: noise(2_000_000), crc: 1 },
      "password-required": { name: "bad", data: noise(30), flags: 1, size: 18 },
      "sink": { name: "refused", data: "x" },
    };
    for (const [code, spec] of Object.entries(FAULTS)) {
      it(`ends on ${code} once its sinks have, or goes on with failures: "skip"`, async () => {
        const bytes = craft([{ name: "a", data: "A" }, spec, { name: "z", data: "Z" }]);
        const close = (path) => path === "refused" ? Promise.reject(new Error("full")) : tick(20);
        const [strict, lenient] = [newStore({ close }), newStore({ close })];
        await refuses(unpack(inputOf(bytes), strict.sink), code);
        assert.deepEqual([strict.open, strict.files[spec.name]], [code === "sink" ? 1 : 0, undefined]);
        const reports = await unpack(inputOf(bytes), lenient.sink, { failures: "skip" });
        assert.deepEqual(outcomes(reports), [["a", "a"], [spec.name, code], ["z", "z"]]);
        assert.deepEqual(lenient.texts(), { a: "A", z: "Z" });
      });
    }

    for (const [method, descriptor] of [[0, undefined], [8, undefined], [0, {}], [8, {}]]) {
      it(`skips an entry over its limit, of method ${method} ${descriptor ? "with" : "without"} a descriptor`, async () => {
        const big = { name: "big", data: prose(900_000), method, descriptor };
        const bytes = craft([big, { name: "a", data: prose(300_000) }]);
        const limits = { maxEntrySize: 400_000, maxTotalSize: 1_000_000 };
        const store = newStore();
        const reports = await unpack(inputOf(bytes), store.sink, { limits, failures: "skip" });
        assert.deepEqual(outcomes(reports), [["big", "limit"], ["a", "a"]]);
        assert.deepEqual([Object.keys(store.files), store.open], [["a"], 0]);
        await refuses(unpack(inputOf(bytes), newStore().sink, { limits }), "limit", /maxEntrySize/);
      });
    }

    it("ends on a limit of the whole archive, whatever it skips", async () => {
      const bytes = craft([..."abc"].map((name) => ({ name, data: noise(9000) })));
      const options = { limits: { maxTotalSize: 20_000 }, failures: "skip" };
      await refuses(unpack(inputOf(bytes), newStore().sink, options), "limit", /maxTotalSize/);
    });

    it("rejects with the signal's reason, and aborts its sinks", async () => {
      const controller = new AbortController();
      const store = newStore({ write: () => controller.abort(new Error("stop")) });
      const bytes = craft([{ name: "a", data: noise(3_000_000) }]);
      const options = { signal: controller.signal, failures: "skip" };
      await assert.rejects(
        unpack(inputOf(bytes), store.sink, options),
        (error) => error === controller.signal.reason,
      );
      assert.deepEqual([store.files, store.aborted], [{}, ["a"]]);
    });
  });
}

describe("unpack", () => {
  it("writes files while the stream is still arriving, and cancels that on a failure", async () => {
    const bytes = await zip([{ name: "a", data: "hello" }, { name: "b", data: chunked(noise(900_000)) }]);
    const log = {};
    const refusal = gate();
    const store = newStore({
      write: (path) => path === "b" && refusal.then(() => Promise.reject(new Error("full"))),
    });
    const unpacking = unpack(stalled(bytes.subarray(0, 600_000), log), store.sink);
    await until(() => store.files.a);
    refusal.open();
    await refuses(unpacking, "sink", /"b".*full/);
    await until(() => log.cancelled);
  });

  it("reads only a little ahead of sinks that have stalled", async () => {
    const log = {};
    const controller = new AbortController();
    const released = gate();
    const bytes = await zip([{ name: "a", data: noise(9e6) }, { name: "b", data: noise(9e6) }], { level: 0 });
    const store = newStore({ write: () => released });
    const unpacking = unpack(chunked(bytes, [65536], log), store.sink, { signal: controller.signal });
    await until(() => store.open);
    assert.ok(await untilStill(() => log.pulled) < 2e6, `${log.pulled} bytes`);
    controller.abort(new Error("stop"));
    released.open();
    await assert.rejects(unpacking, /stop/);
  });

  it("bounds what it inflates only to get past an entry", async () => {
    const bytes = craft([{ name: "bomb", data: new Uint8Array(3e6), method: 8, descriptor: {} }]);
    const options = { limits: { maxEntrySize: 1000, maxTotalSize: 1e6 }, failures: "skip" };
    await refuses(unpack(chunked(bytes), newStore().sink, options), "limit", /maxTotalSize/);
  });

  it("says so if a link of a stream has passed for a file", async () => {
    const [{ path, error }] = await unpack(chunked(craft([link("a", "later")])), newStore().sink);
    assert.equal(path, "a");
    assert.match(error.message, /symbolic link, and was written as a file/);
  });

  it("fails for a stream that is cut, whatever it skips", async () => {
    const bytes = craft([{ name: "a", data: noise(90_000) }]).subarray(0, 50_000);
    const store = newStore();
    await refuses(unpack(chunked(bytes), store.sink, { failures: "skip" }), "truncated");
    assert.deepEqual([store.files, store.open], [{}, 0]);
  });

  it("closes its source", async () => {
    const log = {};
    await unpack(loggedSource(craft([{ name: "a", data: "A" }]), log), newStore().sink);
    await until(() => log.closed === 1);
  });

  it("refuses what is no function, and no sink", async () => {
    const bytes = craft([{ name: "a", data: "A" }]);
    await assert.rejects(unpack(bytes, "folder"), { name: "TypeError", message: /extract\(\)/ });
    for (const sink of [null, {}]) {
      await assert.rejects(unpack(bytes, () => sink, { failures: "skip" }), { name: "TypeError" });
    }
  });

  it("takes null, as read and open do, for a body or an object that is missing", async () => {
    await refuses(unpack(null, forever), "not-a-zip", /null/);
    await refuses(open(Promise.resolve(null)), "not-a-zip", /null/);
    await refuses(read(null).getReader().read(), "not-a-zip", /null/);
  });
});
