// @ts-nocheck: tests carry no type annotations.
// Byte streams are read in large pieces on workerd. Nothing that a caller sees may differ for that.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { isBrowser } from "../../../streams/runtime.ts";
import { SequenceReader } from "../../../streams/sequence.ts";
import { assertBytes, join, noise, tick } from "../../support/data.ts";
import { untilStill } from "../../support/until.ts";

const DATA = noise(6_000_000);

/** A byte stream of DATA in chunks of 4 KiB, which calls `atEnd(controller)` after them. */
function readerOf(atEnd, log = {}, hasKnownLength = false) {
  log.pulled = 0;
  const stream = new ReadableStream({
    type: "bytes",
    pull(controller) {
      if (log.pulled === DATA.length) return atEnd(controller);
      const chunk = DATA.slice(log.pulled, log.pulled + 4096);
      log.pulled += chunk.length;
      controller.enqueue(chunk);
    },
    cancel(reason) {
      log.reason = reason;
    },
  });
  return new SequenceReader(stream, (cause) => cause, hasKnownLength);
}

async function readData(reader) {
  const chunks = [];
  for (let length = 0; length < DATA.length; length += chunks.at(-1).length) {
    chunks.push(await reader.nextBytes());
  }
  assertBytes(join(chunks), DATA);
  return chunks;
}

const skip = isBrowser() && !globalThis.ReadableByteStreamController && "WebKit has no byte streams";

describe("a byte stream", { skip }, () => {
  for (const hasKnownLength of [false, true]) {
    const length = hasKnownLength ? "known" : "unknown";
    it(`of ${length} length ends when it is closed, although it does not answer the read that waits`, async () => {
      const reader = readerOf((controller) => tick(20).then(() => controller.close()), {}, hasKnownLength);
      await readData(reader);
      assert.equal(await reader.nextBytes(), undefined);
    });
  }

  it("of known length is not held back if it is slow", async () => {
    let source;
    const start = (controller) => {
      source = controller;
    };
    const reader = new SequenceReader(new ReadableStream({ type: "bytes", start }), (cause) => cause, true);
    for (const length of [1, 5000, 16_384, 3]) {
      source.enqueue(DATA.slice(0, length));
      assert.equal((await reader.nextBytes()).length, length);
    }
  });

  it("gives every byte that came before a stall, and can be cancelled then", async () => {
    const log = {};
    const reader = readerOf(() => new Promise(() => {}), log);
    await readData(reader);
    const pending = reader.nextBytes();
    reader.cancel("stop");
    assert.equal(await pending.catch((reason) => reason), "stop");
    await tick();
    assert.equal(log.reason, "stop");
  });

  for (const delay of [0, 20]) {
    it(`gives every byte that came before a failure ${delay} ms later`, async () => {
      const reader = readerOf((controller) => tick(delay).then(() => controller.error(new Error("cut"))));
      await readData(reader);
      await tick(30);
      await assert.rejects(reader.nextBytes(), /cut/);
    });
  }

  it("is read little ahead", async () => {
    const log = {};
    await readerOf(() => {}, log).nextBytes();
    await untilStill(() => log.pulled);
    assert.ok(log.pulled <= 32_768, `${log.pulled} bytes`);
  });

  const skip = globalThis.navigator?.userAgent !== "Cloudflare-Workers" && "only workerd needs it";
  it("comes in few pieces", { skip }, async () => {
    const { length } = await readData(readerOf((controller) => controller.close()));
    assert.ok(length <= 60, `${length} pieces`);
  });
});

describe("the runtime's own stream", () => {
  it("is let go although a read waits for it", async () => {
    // On workerd this is native code, like the body of a request.
    const { readable } = new (globalThis.IdentityTransformStream ?? TransformStream)();
    const reader = new SequenceReader(readable, (error) => error);
    const waiting = assert.rejects(reader.nextBytes(), /enough/);
    await tick();
    reader.cancel(new Error("enough"));
    await waiting;
    assert.equal(readable.locked, false);
  });
});
