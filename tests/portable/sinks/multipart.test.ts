// @ts-nocheck: tests carry no type annotations.
// What both sinks do alike. tests/integration has the real binding and a real S3 server.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { ZipError } from "../../../format/zip_error.ts";
import { r2Sink, s3Sink } from "../../../sinks/mod.ts";
import { canFailWhileIdle, multipartSink, sinkSettings } from "../../../sinks/multipart_sink.ts";
import { assertBytes, chunked, noise, tick } from "../../support/data.ts";
import {
  errorXml,
  forever,
  gate,
  MiB,
  mockR2,
  mockS3,
  OLD,
  PART,
  reasonFrom,
  shortenWaits,
  writeAll,
} from "../../support/store_mocks.ts";
import { until, untilStill } from "../../support/until.ts";

const DATA = noise(3 * PART + 1);
const first = (length) => DATA.subarray(0, length);
const TWO_PARTS = first(PART + 1);
const STOP = new Error("stop");

const BACK_ENDS = {
  r2Sink: {
    mock: mockR2,
    sink: (store, options) => r2Sink(store.bucket, "a.zip", options),
    busy: () => Promise.reject(new Error("We encountered an internal error. (10001)")),
    denied: () => Promise.reject(new Error("AccessDenied (10003)")),
  },
  s3Sink: {
    mock: mockS3,
    sink: (store, options) => s3Sink("https://s3.test/bucket/a.zip", { fetch: store.fetch, ...options }),
    busy: () => ({ status: 500, text: errorXml("InternalError") }),
    denied: () => ({ status: 403, text: errorXml("AccessDenied") }),
  },
};

/** Older workerd shows a failure only at the next write or the close. Elsewhere the producer may idle for ever. */
async function idle() {
  const isLate = globalThis.navigator?.userAgent === "Cloudflare-Workers" && !await canFailWhileIdle();
  await (isLate ? tick(50) : forever());
}

function assertDiscarded(store) {
  assert.equal(store.object, OLD);
  assert.deepEqual([store.isUploading, store.callsOf("abort").length], [false, 1]);
}

for (const [name, { mock, sink, busy, denied }] of Object.entries(BACK_ENDS)) {
  describe(`${name}: parts`, () => {
    for (
      const [length, actions, lengths] of [
        [0, "put", [0]],
        [1, "put", [1]],
        [PART, "put", [PART]],
        [PART + 1, "create part part complete", [PART, 1]],
        [2 * PART, "create part part complete", [PART, PART]],
      ]
    ) {
      it(`stores ${length} bytes by ${actions}`, async () => {
        const store = mock();
        await chunked(first(length), [1, 70_001, MiB]).pipeTo(sink(store));
        assert.equal(store.actions(), actions);
        assert.deepEqual(
          store.calls.filter(({ body }) => body?.buffer).map(({ body }) => body.length),
          lengths,
        );
        assertBytes(store.object, first(length));
      });
    }

    it("cuts one huge chunk into equal parts of partSize", async () => {
      const store = mock();
      await writeAll(sink(store, { partSize: 6 * MiB }), DATA);
      assert.deepEqual(store.parts.map(({ length }) => length), [6 * MiB, 6 * MiB, 3 * MiB + 1]);
      assertBytes(store.object, DATA);
    });

    it("takes any buffer or view, and an empty chunk starts no upload", async () => {
      const store = mock();
      const { buffer } = DATA;
      await writeAll(sink(store), buffer.slice(0, 3), new DataView(buffer, 3, PART - 3), new Uint8Array(0));
      assert.equal(store.actions(), "put");
      assertBytes(store.object, first(PART));
    });

    it("copies the chunks of a producer that uses its buffer again", async () => {
      const store = mock({ part: () => tick(5) });
      const buffer = new Uint8Array(3 * MiB);
      let at = 0;
      const producer = new ReadableStream({
        pull(controller) {
          if (at === 3 * PART) return controller.close();
          buffer.set(DATA.subarray(at, at + buffer.length));
          at += buffer.length;
          controller.enqueue(buffer);
        },
      }, { highWaterMark: 0 });
      await producer.pipeTo(sink(store));
      assertBytes(store.object, first(3 * PART));
    });

    it("allocates little for a small body", async () => {
      const store = mock();
      await chunked(first(1000), [100]).pipeTo(sink(store));
      assert.ok(store.object.buffer.byteLength <= 2000, `${store.object.buffer.byteLength} bytes`);
    });

    it("fills one part while another is sent, and takes no more", async () => {
      const sent = gate(), log = {};
      const store = mock({ part: () => sent });
      const piping = chunked(DATA, [MiB], log).pipeTo(sink(store));
      await until(() => log.pulled >= 2 * PART && store.callsOf("part").length);
      await untilStill(() => log.pulled);
      assert.ok(log.pulled <= 2 * PART + MiB, `${log.pulled} bytes`);
      assert.equal(store.actions(), "create part");
      sent.open();
      await piping;
    });

    it("refuses options that are out of range, or of the wrong type", () => {
      for (
        const options of [
          { partSize: PART - 1 },
          { partSize: 5 * 1024 * MiB + 1 },
          { partSize: PART + 0.5 },
          { partSize: NaN },
          { partSize: PART, size: 10_000 * PART + 1 },
          { size: -1 },
          { size: 10_000 * 5 * 1024 * MiB + 1 },
          { retries: -1 },
        ]
      ) {
        const message = new RegExp(`^Cannot write .*a\\.zip.*: ${Object.keys(options)[0]} is`);
        assert.throws(() => sink(mock(), options), { name: "RangeError", message });
      }
      assert.throws(() => sink(mock(), { contentType: 1 }), { name: "TypeError", message: /contentType/ });
      assert.throws(() => sink(mock(), { signal: {} }), {
        name: "TypeError",
        message: /must be an AbortSignal/,
      });
    });
  });

  describe(`${name}: failures`, () => {
    shortenWaits();

    it("tries each call again", async () => {
      const once = ({ attempt }) => attempt === 1 ? busy() : undefined;
      const small = mock({ put: once }), large = mock({ create: once, part: once, complete: once });
      await Promise.all([writeAll(sink(small), first(9)), writeAll(sink(large), TWO_PARTS)]);
      assert.equal(large.actions(), "create create part part part complete complete");
      assertBytes(small.object, first(9));
      assertBytes(large.object, TWO_PARTS);
    });

    it("gives up when the retries are used up", async () => {
      const store = mock({ part: busy });
      await assert.rejects(writeAll(sink(store, { retries: 1 }), TWO_PARTS), { code: "sink" });
      assert.equal(store.actions(), "create part part abort");
      assertDiscarded(store);
    });

    for (
      const [action, actions] of [
        ["put", "put"],
        ["create", "create"],
        ["part", "create part abort"],
        ["complete", "create part part complete abort"],
      ]
    ) {
      it(`does not repeat a refused ${action}, and leaves the old object`, async () => {
        const store = mock({ [action]: denied, abort: () => tick(10) });
        const error = await reasonFrom(chunked(action === "put" ? first(9) : TWO_PARTS).pipeTo(sink(store)));
        assert.ok(error instanceof ZipError);
        assert.match(
          `${error.code} ${error.message}`,
          /^sink Cannot write ".*a\.zip".*: .*AccessDenied[^;]*$/,
        );
        assert.deepEqual([store.actions(), store.object, store.isUploading], [actions, OLD, false]);
      });
    }

    for (const next of ["enqueue", "close"]) {
      it(`fails a pipe whose producer is idle before its ${next}, once the upload is aborted`, async () => {
        const store = mock({ part: () => tick(10).then(denied), abort: () => tick(10) });
        const producer = new ReadableStream({
          start: (controller) => controller.enqueue(TWO_PARTS),
          pull: (controller) => idle().then(() => controller[next](first(1))),
        }, { highWaterMark: 0 });
        await assert.rejects(producer.pipeTo(sink(store)), { code: "sink" });
        assertDiscarded(store);
      });
    }

    it("aborts the upload when the producer fails", async () => {
      const store = mock({ abort: () => tick(10) });
      const producer = new ReadableStream({
        start: (controller) => controller.enqueue(TWO_PARTS),
        pull: (controller) => tick(10).then(() => controller.error(STOP)),
      });
      assert.equal(await reasonFrom(producer.pipeTo(sink(store))), STOP);
      assertDiscarded(store);
    });

    it("aborts the upload when a chunk is not bytes", async () => {
      const store = mock();
      await assert.rejects(writeAll(sink(store), TWO_PARTS, "text"), {
        name: "TypeError",
        message: /not bytes/,
      });
      assertDiscarded(store);
    });

    it("reports the first error when the abort fails too", async () => {
      const store = mock({ part: busy, abort: denied });
      await assert.rejects(writeAll(sink(store, { retries: 0 }), TWO_PARTS), { message: /internal ?error/i });
      assert.equal(store.actions(), "create part abort");
    });

    it("tries the abort again", async () => {
      const store = mock({ part: denied, abort: ({ attempt }) => attempt === 1 ? busy() : undefined });
      await assert.rejects(writeAll(sink(store), TWO_PARTS), { message: /AccessDenied/ });
      assert.deepEqual([store.actions(), store.isUploading], ["create part abort abort", false]);
    });

    it("says so when a completion may have gone through", async () => {
      const store = mock({ complete: ({ attempt }) => attempt === 1 ? busy() : denied() });
      await assert.rejects(writeAll(sink(store), TWO_PARTS), { message: /may still have succeeded$/ });
    });
  });

  describe(`${name}: aborts`, () => {
    shortenWaits();

    it("makes no call after an early abort", async () => {
      const store = mock(), control = new AbortController();
      const writer = sink(store).getWriter();
      await writer.write(first(9));
      await writer.abort(STOP);
      control.abort(STOP);
      assert.equal(await reasonFrom(writeAll(sink(store, { signal: control.signal }))), STOP);
      assert.equal(store.actions(), "");
    });

    for (const [during, hook] of [["a part", forever], ["the wait before a retry", busy]]) {
      for (const by of ["signal", "writer"]) {
        it(`ends during ${during}, by the ${by}`, async () => {
          const store = mock({ part: hook, abort: () => tick(10) }), control = new AbortController();
          const writer = sink(store, { signal: control.signal, retries: 99 }).getWriter();
          const writing = reasonFrom(writer.write(DATA));
          const closed = reasonFrom(writer.closed);
          await until(() => store.callsOf("part").length);
          if (by === "signal") control.abort(STOP);
          else await writer.abort(STOP);
          assert.deepEqual([await writing, await closed], [STOP, STOP]);
          assertDiscarded(store);
        });
      }
    }

    it("obeys the signal of a pipe", async () => {
      const control = new AbortController();
      const store = mock({ part: () => tick(5).then(() => control.abort(STOP)) });
      const piping = chunked(DATA).pipeTo(sink(store), { signal: control.signal });
      assert.equal(await reasonFrom(piping), STOP);
      assertDiscarded(store);
    });

    /** Starts a sink whose signal aborts during `action`, which is answered when `answer()` settles. */
    function abortDuring(action, answer, bytes = TWO_PARTS) {
      const control = new AbortController();
      const store = mock({
        async [action]() {
          await tick();
          control.abort(STOP);
          await answer();
        },
      });
      return { store, outcome: writeAll(sink(store, { signal: control.signal }), bytes) };
    }

    it("waits a moment for the id of a new upload, and aborts that", async () => {
      const { store, outcome } = abortDuring("create", () => tick(20));
      assert.equal(await reasonFrom(outcome), STOP);
      assert.equal(store.actions(), "create abort");
      assertDiscarded(store);
    });

    it("ends without that id, and aborts the upload when it comes", async () => {
      const created = gate();
      const { store, outcome } = abortDuring("create", () => created);
      assert.equal(await reasonFrom(outcome), STOP);
      created.open();
      await until(() => !store.isUploading && store.callsOf("abort").length);
      assertDiscarded(store);
    });

    it("succeeds when the abort is too late to keep the old object", async () => {
      for (const [action, bytes] of [["put", first(9)], ["complete", TWO_PARTS]]) {
        const { store, outcome } = abortDuring(action, () => tick(20), bytes);
        await outcome;
        assertBytes(store.object, bytes);
        assert.deepEqual(store.callsOf("abort"), []);
      }
    });

    it("ends during a completion that stalls", async () => {
      const { store, outcome } = abortDuring("complete", forever);
      assert.equal(await reasonFrom(outcome), STOP);
      assertDiscarded(store);
    });

    it("leaves no listener on the signal", async () => {
      const listeners = new Set();
      const signal = {
        addEventListener: (_, listener) => listeners.add(listener),
        removeEventListener: (_, listener) => listeners.delete(listener),
      };
      const sinks = [sink(mock(), { signal }), sink(mock({ put: denied }), { signal })];
      assert.equal(listeners.size, 2);
      await writeAll(sinks[0]);
      await assert.rejects(writeAll(sinks[1]));
      assert.equal(listeners.size, 0);
    });
  });
}

describe("an abort call that stalls", () => {
  shortenWaits();

  it("does not hold the error back for ever", async () => {
    const store = mockR2({ part: BACK_ENDS.r2Sink.denied, abort: forever });
    await assert.rejects(writeAll(r2Sink(store.bucket, "a.zip"), TWO_PARTS), { message: /AccessDenied/ });
  });
});

describe("the limit of 10,000 parts", () => {
  /** Parts of the least size that the options allow would come to 50 GB. */
  function sinkOfTinyParts(log) {
    const upload = {
      uploadPart: (partNumber) => Promise.resolve(Object.assign(log, { partNumber })),
      complete: (parts) => Promise.resolve(Object.assign(log, { completed: parts.length })),
      abort: () => Promise.resolve(Object.assign(log, { aborted: true })),
    };
    return multipartSink({ name: "it", create: () => Promise.resolve(upload) }, { partSize: 2, retries: 0 });
  }

  it("allows exactly that many", async () => {
    const log = {};
    await writeAll(sinkOfTinyParts(log), first(20_000));
    assert.deepEqual(log, { partNumber: 10_000, completed: 10_000 });
  });

  for (const length of [20_001, 20_010]) {
    it(`refuses ${length} bytes in parts of 2, and aborts the upload`, async () => {
      const log = {};
      await assert.rejects(writeAll(sinkOfTinyParts(log), first(length)), {
        code: "limit",
        message: /partSize/,
      });
      assert.deepEqual(log, { partNumber: 10_000, aborted: true });
    });
  }

  it("is kept by the part size that `size` chooses", () => {
    const sizes = [undefined, 0, 10_000 * PART, 10_000 * PART + 1, 2 ** 40];
    assert.deepEqual(sizes.map((size) => sinkSettings("it", { size }).partSize / MiB), [5, 5, 5, 6, 105]);
  });
});
