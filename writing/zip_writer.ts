import { onAbort } from "../streams/abort.ts";
import { ArchiveWriter } from "./archive_writer.ts";
import type { ContentEncoder } from "./content/content_encoder.ts";
import type { EntryInit, WriteOptions } from "./types.ts";

/**
 * {@linkcode write} as a transform: entries go into `writable`, and the archive comes out of `readable`.
 * A write resolves once its entry has been written, so do not await it before `readable` is being read.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, ZipWriter } from "@zipgo/zip";
 *
 * const { readable, writable } = new ZipWriter();
 * const writer = writable.getWriter();
 * writer.write(new File(["Hello"], "hello.txt"));
 * writer.close();
 *
 * const archive = await open(await new Response(readable).blob());
 * assert.equal(archive.entries[0].name, "hello.txt");
 * ```
 */
export class ZipWriter {
  /** The bytes of the archive. Cancelling it errors `writable` and cancels every open source. */
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** Takes the entries. Closing it ends the archive; aborting it errors `readable`. */
  readonly writable: WritableStream<EntryInit>;

  /** Throws a `TypeError` or `RangeError` if an option is wrong. */
  constructor(options: WriteOptions = {}) {
    const writer = new ArchiveWriter(options);
    const failOnError = async (work: () => Promise<void>): Promise<void> => {
      try {
        await work();
      } catch (error) {
        writer.fail(error);
        throw error;
      }
    };
    /** For each entry in the stream's queue, a function that gives its encoder or throws why it was refused. */
    let queued = new Map<EntryInit, () => ContentEncoder>();
    this.readable = writer.readable;
    this.writable = new WritableStream<EntryInit>({
      start(controller) {
        writer.attach((reason) => {
          if (!controller.signal?.aborted) controller.error(reason);
        });
        // `abort` below is not called until the write in flight has ended, so the signal must end that write.
        onAbort(controller.signal, (reason) => writer.fail(reason));
      },
      write: (init) =>
        failOnError(() => {
          const getEncoder = queued.get(init);
          queued.delete(init);
          // In V8, a map that lasts would move every entry into the old heap, so an emptied one is replaced.
          if (getEncoder && !queued.size) queued = new Map();
          return writer.add(getEncoder ? getEncoder() : writer.accept(init));
        }),
      close: () => failOnError(() => writer.finish()),
      abort: (reason) => writer.fail(reason),
    }, {
      // This is the only hook that sees an entry as it is queued. That is in time to claim a body that is read
      // forward, and to cancel an open source that the queue would drop.
      size(init) {
        if (queued.has(init!)) return 1;
        try {
          const encoder = writer.accept(init!);
          queued.set(init!, () => encoder);
        } catch (error) {
          queued.set(init!, () => {
            throw error;
          });
        }
        return 1;
      },
    });
  }
}
