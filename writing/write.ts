import { isThenable } from "../format/bytes.ts";
import { isSequence, isUsageError, usageError } from "../format/options.ts";
import { collectInputs, type Input } from "../format/origin.ts";
import { sourceError, WRITE_ARCHIVE } from "../format/zip_error.ts";
import { deferFailure, discard, type Sequence, SequenceReader } from "../streams/sequence.ts";
import { Stop } from "../streams/stop.ts";
import { ArchiveWriter } from "./archive_writer.ts";
import type { ContentEncoder } from "./content_encoder.ts";
import { collectContentInputs } from "./entry_content.ts";
import type { EntryInit, WriteOptions, ZipStream } from "./types.ts";

/**
 * Makes an archive of some entries. Nothing is opened until the result is read, and each source is opened
 * when its turn comes. If one fails, the result errors and has no central directory, unless `failures` allows it.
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
export function write(
  entries: Iterable<EntryInit> | AsyncIterable<EntryInit> | ReadableStream<EntryInit>,
  options: WriteOptions = {},
): ZipStream {
  return startWriter(entries, options, writeAll);
}

export async function writeAll(writer: ArchiveWriter, input: SequenceReader<EntryInit>): Promise<void> {
  for (let step; !(step = await input.next()).done;) await writer.add(writer.accept(step.value));
  await writer.finish();
}

/** Runs `work` once the result is read. On any failure, it lets go of the entries and calls `onFailure`. */
export function startWriter(
  entries: Sequence<EntryInit>,
  options: WriteOptions,
  work: (writer: ArchiveWriter, input: SequenceReader<EntryInit>) => Promise<void>,
  onFailure?: (reason: unknown) => void,
): ZipStream {
  if (!isSequence(entries)) {
    const hint = isThenable(entries) ? "; this is a promise, so await it" : "";
    throw usageError(WRITE_ARCHIVE, `entries must be an iterable or a ReadableStream${hint}`);
  }
  // A page often resets its input straight after this call, which empties the input's list.
  if (Object.prototype.toString.call(entries) === "[object FileList]") {
    entries = [...entries as Iterable<File>];
  }
  for (const data of findOpenSources(entries)) deferFailure(data);
  const writer = new ArchiveWriter(options, isList(entries) ? entries : undefined);
  collectKnownInputs(writer.output.inputs, entries);
  // A walk can find a mistake in its options only once it runs.
  const toError = (cause: unknown) => isUsageError(cause) ? cause : sourceError("list the entries", cause);
  const input = new SequenceReader(entries, toError);
  writer.stop.onFire((reason) => {
    input.cancel(reason);
    for (const data of findOpenSources(entries)) discard(data, reason);
    onFailure?.(reason);
  });
  writer.ready().then(() => work(writer, input)).catch((error) => writer.stop.fire(error));
  return writer.output.readable;
}

/** Whether the entries can be looked at before their turn. */
function isList(entries: Sequence<EntryInit>): entries is EntryInit[] | Set<EntryInit> {
  return Array.isArray(entries) || entries instanceof Set;
}

/** A download must know of a Blob before that has its turn. */
function collectKnownInputs(inputs: Set<Input>, entries: Sequence<EntryInit>): void {
  collectInputs(inputs, entries);
  if (!isList(entries)) return;
  for (const entry of entries) collectContentInputs(inputs, entry);
  for (const data of findOpenSources(entries)) collectContentInputs(inputs, data);
}

/**
 * The streams, responses and promises in a list of entries, which can fail or need cancelling before their turn.
 * A `data` that is a getter is not called.
 */
function* findOpenSources(entries: Sequence<EntryInit>): Generator<unknown> {
  if (!isList(entries)) return;
  for (const entry of entries) {
    const data = entry && Object.getOwnPropertyDescriptor(entry, "data")?.value;
    if (typeof data === "object" && !ArrayBuffer.isView(data)) yield data;
  }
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
