// The stream that both sinks are. A `PartBuffer` cuts its chunks into equal parts, and an `Uploader` sends one to
// the `Store` while the next is filled.
//
// Every failure and every abort goes through `stop`, which keeps the first reason. The stream shows that reason
// only after the upload has been discarded, because a Worker's invocation may end as soon as it does.
import { asBytes } from "../format/bytes.ts";
import { collectInputs, type Input } from "../format/inputs.ts";
import { onAbort, onAnyAbort } from "../streams/abort.ts";
import { noop } from "../streams/failure.ts";
import type { SinkSettings } from "./options.ts";
import { PartBuffer } from "./part_buffer.ts";
import type { Store } from "./store.ts";
import { Uploader } from "./uploader.ts";

export function multipartSink(store: Store, settings: SinkSettings): WritableStream<Uint8Array> {
  const stop = new AbortController();
  const buffer = new PartBuffer(settings.partSize);
  const uploader = new Uploader(store, settings, stop);
  const inputs = new Set<Input>();
  let unlisten = noop;
  let isClosing = false;
  let discarded: Promise<void> | undefined;

  function start(controller: WritableStreamDefaultController): void {
    // `abort` is called only after a write has ended, but the controller's signal tells of it at once.
    unlisten = onAnyAbort([settings.signal, controller.signal], (reason) => stop.abort(reason));
    onAbort(stop.signal, async (reason) => {
      // A close reports its own outcome, which may still be a success.
      if (isClosing) return;
      await discard(reason);
      // Otherwise the next write or the close reports it.
      if (await canFailWhileIdle() && !isClosing) controller.error(reason);
    });
  }

  async function write(chunk: unknown): Promise<void> {
    stop.signal.throwIfAborted();
    let rest = asBytes(chunk);
    if (!rest) {
      throw new TypeError(`Cannot write ${store.name}: a chunk is of type ${typeof chunk}, not bytes`);
    }
    collectInputs(inputs, chunk);
    while (rest.length) {
      rest = buffer.fill(rest);
      // A full first part waits for one more byte, since a single put will do if none comes.
      const needsParts = rest.length > 0 || uploader.hasParts;
      if (buffer.isFull && needsParts) await uploader.addPart(buffer.take());
    }
  }

  async function close(): Promise<void> {
    isClosing = true;
    await uploader.finish(buffer.take(), inputs);
    unlisten();
  }

  function discard(reason: unknown): Promise<void> {
    stop.abort(reason);
    unlisten();
    // This frees the memory, however long the stream is kept.
    buffer.take();
    discarded ??= uploader.discard();
    return discarded;
  }

  /** A stream does not call `abort` after its own write or close has failed. */
  async function fail(reason: unknown): Promise<never> {
    await discard(reason);
    throw stop.signal.reason;
  }

  // The default queue of one chunk matters: a pipe reads the next chunk only when this one has been copied.
  return new WritableStream<Uint8Array>({
    start,
    write: (chunk) => write(chunk).catch(fail),
    close: () => close().catch(fail),
    abort: discard,
  });
}

/**
 * Whether a pipe rejects when its destination fails between two writes. On workerd, at all but the latest
 * compatibility dates, a pipe that is waiting for a chunk resolves then, as if everything had been written.
 */
export function canFailWhileIdle(): Promise<boolean> {
  let destination: WritableStreamDefaultController;
  const sink = new WritableStream({
    start(controller) {
      destination = controller;
    },
  });
  const pull = () => Promise.resolve().then(() => destination.error(new Error("A test of the runtime")));
  return new ReadableStream({ pull }, { highWaterMark: 0 }).pipeTo(sink).then(() => false, () => true);
}
