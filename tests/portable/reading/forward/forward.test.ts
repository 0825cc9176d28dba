// @ts-nocheck: tests carry no type annotations.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { read, write, ZipReaderStream, ZipWriter } from "../../../../mod.ts";
import { refuses, stalled, texts, zip } from "../../../support/archives.ts";
import { craft, crcOf, field, le, localRecord } from "../../../support/craft.ts";
import {
  all,
  assertBytes,
  chunked,
  collect,
  decode,
  encode,
  join,
  noise,
  prose,
  tick,
} from "../../../support/data.ts";
import { until } from "../../../support/until.ts";

const A = { name: "a", data: "the first entry" };
const B = { name: "b", data: "the second entry", method: 8, descriptor: {} };
const C = { name: "c", data: "the third entry", descriptor: {} };
const EXPECTED = [A, B, C].map(({ name, data }) => [name, data]);
const contents = () => [noise(600_000), prose(600_000), noise(600_000, 2)];
const large = () =>
  zip(
    contents().map((data, i) => ({
      name: `${i}`,
      data: i ? chunked(data) : data,
      compression: i & 1 ? "auto" : "store",
    })),
  );

describe("forward reading", () => {
  it("takes every kind of input", async () => {
    const bytes = craft([A, B, C]);
    async function* reusing() {
      const buffer = new Uint8Array(5);
      for (let at = 0; at < bytes.length; at += 5) {
        buffer.set(bytes.subarray(at, at + 5));
        yield buffer.subarray(0, bytes.length - at);
      }
    }
    const fileLike = { size: NaN, slice: () => assert.fail("sliced"), stream: () => chunked(bytes) };
    for (const input of [new Response(bytes), reusing(), fileLike]) {
      assert.deepEqual(await texts(input), EXPECTED);
    }
    const found = [];
    for await (const entry of chunked(bytes, [9]).pipeThrough(new ZipReaderStream())) {
      found.push([entry.name, await entry.text()]);
    }
    assert.deepEqual(found, EXPECTED);
    await refuses(texts(new Response("no", { status: 403 })), "source", /403/);
  });

  it("gives an entry once its header is there, and its body once that is", async () => {
    const header = read(stalled(localRecord(A).subarray(0, 31))).getReader();
    assert.equal((await header.read()).value.name, "a");
    await header.cancel();
    for (const spec of [A, B]) {
      const reader = read(stalled(localRecord(spec))).getReader();
      assert.equal(await (await reader.read()).value.text(), spec.data);
      await reader.cancel();
    }
  });

  it("learns the sums from the descriptor, and the rest from the directory", async () => {
    const reader = read(chunked(craft([{ ...B, attributes: 0o120755 * 65536, comment: "note" }])))
      .getReader();
    const { value: entry } = await reader.read();
    const state = () => [entry.size, entry.crc32, entry.mode, entry.symlink, entry.comment];
    assert.deepEqual([...state(), entry.compressedSize], Array(6).fill(undefined));
    await entry.bytes();
    assert.deepEqual(state(), [16, crcOf(encode(B.data)), undefined, undefined, undefined]);
    assert.ok((await reader.read()).done);
    assert.deepEqual(state().slice(2), [0o755, true, "note"]);
  });

  it("ends stored data only where size, CRC and the next record all agree", async () => {
    const start = encode("0123456789");
    const decoys = [
      [crcOf(start) ^ 1, 10, 10, 0x04034b50],
      [crcOf(start), 10, 11, 0x04034b50],
      [crcOf(start), 9, 9, 0x02014b50],
      [crcOf(start), 10, 10, 0x04034b51],
    ];
    for (const decoy of decoys) {
      const data = join([start, le("4 4 4 4 4", 0x08074b50, ...decoy), noise(40)]);
      for (const size of [1, 7, 999]) {
        const { value } = await read(chunked(craft([{ ...C, data }]), [size])).getReader().read();
        assertBytes(await value.bytes(), data);
      }
    }
  });

  it("finds out at the end if the data forged a whole descriptor and another entry", async () => {
    const data = join([localRecord(C).subarray(31), localRecord({ name: "phantom", data: "boo" })]);
    await refuses(texts(chunked(craft([{ ...C, data }]))), "ambiguous");
  });

  it("calls a hidden, missing, renamed or resized entry ambiguous", async () => {
    const unicode = field(0x7075, le("1 4", 1, crcOf(encode("b"))), encode("evil"));
    const cases = [
      [{ hidden: true }, /"b".*does not list it/],
      [{ absent: true, offset: 9999 }, /"b".*not in the stream/],
      [{ central: { name: "z" } }, /names it "z"/],
      [{ local: { extra: unicode } }, /"evil".*names it "b"/],
      [{ central: { size: 1 } }, /size is 16 in the stream, 1 in/],
    ];
    for (const [change, message] of cases) {
      await refuses(all(read(chunked(craft([A, { ...B, ...change }, C])))), "ambiguous", message);
    }
    assert.deepEqual(await texts(chunked(craft([A, B, C], { reverse: true }))), EXPECTED);
  });

  it("does not take an archive for empty because content looks like an end record", async () => {
    const entry = { name: "a", data: "PK\x05\x06" + "\0".repeat(18), local: { method: 1234 } };
    await refuses(texts(chunked(craft([entry], { prefix: "a stub" }))), "not-a-zip");
  });

  it("skips a body that is not read, which is then gone", async () => {
    const entries = await all(read(chunked(await large())));
    assert.deepEqual(entries.map((entry) => entry.size), [600_000, 600_000, 600_000]);
    await refuses(entries[0].bytes(), "entry-passed", /"0"/);
    await refuses(collect(entries[2].stream()), "entry-passed");
  });

  it("gives a body once, and goes on after one that fails or is cancelled", async () => {
    const specs = [{ ...A, crc: 1 }, { ...B, crc: 1 }, { ...C, method: 98 }, { ...B, data: prose(1e6) }, A];
    const reader = read(chunked(craft(specs), [100])).getReader();
    const next = async () => (await reader.read()).value;
    for (const code of ["checksum", "checksum", "unsupported"]) await refuses((await next()).bytes(), code);
    const body = (await next()).stream().getReader();
    await body.read();
    await body.cancel();
    const last = await next();
    assert.equal(await last.text(), A.data);
    await refuses(last.text(), "entry-passed", /only once/);
    assert.equal(await next(), undefined);
  });

  it("finishes reads that were started and not awaited, whatever their size", async () => {
    const ways = [(entry) => entry.bytes(), (entry) => collect(entry.stream())];
    for (const way of ways) {
      const pending = [];
      const sink = new WritableStream({
        write(entry) {
          pending.push(way(entry));
        },
      });
      await read(chunked(await large()), { limits: { maxBufferedBytes: 1000 } }).pipeTo(sink);
      for (const [i, expected] of contents().entries()) assertBytes(await pending[i], expected);
    }
  });

  it("keeps an abandoned body up to the limit, and never waits for it for ever", async () => {
    for (const [maxBufferedBytes, kept] of [[2e6, true], [100_000, false]]) {
      const bodies = [];
      for await (
        const entry of read(chunked(await large()), { limits: { maxBufferedBytes, maxIdleTime: 10 } })
      ) {
        bodies.push(entry.stream());
      }
      assert.equal(bodies.length, 3);
      if (kept) assertBytes(await collect(bodies[1]), contents()[1]);
      else await refuses(collect(bodies[1]), "entry-passed", /maxBufferedBytes/);
    }
  });

  it("pulls no more than its consumer needs", async () => {
    const log = {};
    const reader = read(chunked(await large(), [65536], log)).getReader();
    await (await reader.read()).value.stream().getReader().read();
    await tick();
    assert.equal(log.pulled, 65536);
    await reader.cancel();
  });

  it("cancels the input when it is left early, fails or is aborted", async () => {
    const log = {};
    let left;
    const input = stalled(localRecord(A).subarray(0, 35), log);
    for await (left of read(input)) break;
    assert.deepEqual([log.cancelled, input.locked], [true, false]);
    await refuses(left.bytes(), "entry-passed");

    await refuses(texts(stalled(localRecord({ ...B, stored: Uint8Array.of(7) }), log)), "corrupt");
    assert.ok(log.cancelled);

    await read(stalled(undefined, log)).cancel();
    await tick();
    assert.ok(log.cancelled);

    const controller = new AbortController();
    const reading = texts(stalled(localRecord(A).subarray(0, 35), log), { signal: controller.signal });
    await tick();
    controller.abort("stop");
    await assert.rejects(reading, (reason) => reason === "stop");
    assert.equal(log.reason, "stop");
  });

  it("cancels what is piped into ZipReaderStream", async () => {
    const log = {};
    for await (const _ of stalled(localRecord(A), log).pipeThrough(new ZipReaderStream())) break;
    assert.ok(await until(() => log.cancelled));
  });

  it("reports an input that fails", async () => {
    const cause = new Error("reset");
    async function* failing() {
      yield localRecord(A).subarray(0, 35);
      throw cause;
    }
    assert.equal((await refuses(texts(failing()), "source", /reset/)).cause, cause);
  });

  it("counts what it must inflate to skip against the limits", async () => {
    const bytes = craft([{ ...B, data: new Uint8Array(2e6) }]);
    await refuses(all(read(chunked(bytes), { limits: { maxEntrySize: 1e6 } })), "limit", /maxEntrySize/);
  });

  it("reads a live writer entry by entry", async () => {
    const { readable, writable } = new ZipWriter();
    const [writer, reader] = [writable.getWriter(), read(readable).getReader()];
    for (const data of [prose(10), prose(100_000)]) {
      writer.write({ name: `${data.length}`, data: chunked(data) });
      assert.equal(await (await reader.read()).value.text(), decode(data));
    }
    writer.close();
    assert.ok((await reader.read()).done);
    assert.deepEqual(await texts(write([])), []);
  });
});
