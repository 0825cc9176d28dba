import { Stop } from "../streams/stop.ts";
import { ArchiveWriter } from "./archive_writer.ts";
import type { ContentEncoder } from "./content_encoder.ts";
import { ListReader } from "./entry_lists.ts";
import type { Entries, EntryInit, WriteOptions, ZipStream } from "./types.ts";

/**
 * Makes an archive of some entries, or of several lists of them. Nothing is opened until the result is read, and each
 * source is opened when its turn comes. If one fails, the result errors and has no central directory, unless `failures`
 * allows it.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, write } from "@zipgo/zip";
 *
 * const blob = await write([{ name: "hello.txt", data: "Hello" }, new File(["{}"], "data.json")]).blob();
 * const archive = await open(blob);
 * assert.equal(await archive.get("hello.txt")?.text(), "Hello");
 * ```
 */
export function write(entries: Entries, options: WriteOptions = {}): ZipStream {
  return startWriter(entries, options, writeAll);
}

export async function writeAll(writer: ArchiveWriter, input: ListReader): Promise<void> {
  for (let step; !(step = await input.next()).done;) await writer.add(writer.accept(step.value));
  await writer.finish();
}

/** Runs `work` once the result is read. On any failure, it lets go of the entries and calls `onFailure`. */
export function startWriter(
  entries: Entries,
  options: WriteOptions,
  work: (writer: ArchiveWriter, input: ListReader) => Promise<void>,
  onFailure?: (reason: unknown) => void,
): ZipStream {
  const input = new ListReader(entries);
  const writer = new ArchiveWriter(options, () => input.listAll());
  input.collectInputs(writer.output.inputs);
  input.open();
  writer.stop.onFire((reason) => {
    input.cancel(reason);
    onFailure?.(reason);
  });
  writer.ready().then(() => work(writer, input)).catch((error) => writer.stop.fire(error));
  return writer.output.readable;
}

/** So much of an archive is made before anybody reads it, for code that adds all its entries first. */
const HEAD_START = 8_388_608; // 8 MiB

/**
 * {@linkcode write} as a transform: entries go into `writable`, and the archive comes out of `readable`.
 * A write resolves once its entry has been written. The first 8 MiB of the archive wait in memory if nothing reads
 * `readable` yet. Beyond that, a write waits for the reader.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { open, ZipWriter } from "@zipgo/zip";
 *
 * const { readable, writable } = new ZipWriter();
 * const writer = writable.getWriter();
 * const collecting = readable.blob();
 * await writer.write(new File(["Hello"], "hello.txt"));
 * await writer.close();
 *
 * const archive = await open(await collecting);
 * assert.equal(archive.entries[0].name, "hello.txt");
 * ```
 */
export class ZipWriter {
  /** The bytes of the archive. Cancelling it errors `writable` and cancels every open source. */
  readonly readable: ZipStream;
  /** Takes the entries. Closing it ends the archive; aborting it errors `readable`. */
  readonly writable: WritableStream<EntryInit>;

  /** Throws a `TypeError` or `RangeError` if an option is wrong. */
  constructor(options: WriteOptions = {}) {
    const writer = new ArchiveWriter(options);
    writer.output.headStart = HEAD_START;
    const failOnError = async (work: () => Promise<void>): Promise<void> => {
      try {
        await work();
      } catch (error) {
        writer.stop.fire(error);
        throw error;
      }
    };
    /** For each entry in the stream's queue, a function that gives its encoder or throws why it was refused. */
    let queued = new Map<EntryInit, () => ContentEncoder>();
    this.readable = writer.output.readable;
    this.writable = new WritableStream<EntryInit>({
      start(controller) {
        writer.stop.onFire((reason) => {
          if (!controller.signal?.aborted) controller.error(reason);
        });
        // `abort` below is not called until the write in flight has ended, so the signal must end that write.
        new Stop(controller.signal).onFire((reason) => writer.stop.fire(reason));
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
      abort: (reason) => writer.stop.fire(reason),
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
