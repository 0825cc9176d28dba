// Unpacks an archive into sinks of the caller's.
//
// `Unpacking` takes the entries in order, gives each a path, and starts a transfer for it. An entry of a stream must
// leave the input before the next can come, so a `Body` reads a little ahead of its sink. What only the central directory
// can tell from a link or a folder waits in memory until the stream has ended.
import { ByteQueue, type Bytes } from "../format/bytes.ts";
import { NAMELESS, PortableNames, safePath, withoutDrive } from "../format/names.ts";
import { checkOptions, isUsageError, pickOptions, usageError } from "../format/options.ts";
import { originOf } from "../format/origin.ts";
import { PathClaims } from "../format/path_claims.ts";
import { entryError, quote, reasonOf, safeCause, withoutSecrets, ZipError } from "../format/zip_error.ts";
import { type Sequence, SequenceReader } from "../streams/sequence.ts";
import { noop, Stop } from "../streams/stop.ts";
import { succeedsWithin } from "../streams/waiting.ts";
import { checkOrAbandon, prepareRead, type ZipInput } from "./input.ts";
import { readEntries } from "./read.ts";
import { isArchiveLimit, limitHints, READ_RULES } from "./state.ts";
import type { ReadOptions, StreamedEntry } from "./types.ts";

/** Options of {@linkcode unpack}. */
export interface UnpackOptions extends ReadOptions {
  /** How many sinks may be open at once. The default is 6. If it is given, it also bounds the calls to a source. */
  concurrency?: number;
  /**
   * What becomes of a file whose path is taken, also as the file `a` takes that of `a/b`. `"rename"` writes it as
   * `r (2).pdf`, and `"skip"` leaves it out. The default is `"error"`.
   */
  duplicates?: "error" | "rename" | "skip";
  /** With `"skip"`, a file that fails is left out, and its error is in the result. The default is `"error"`. */
  failures?: "error" | "skip";
  /** Gives paths that Windows and macOS can hold, such as `What_.txt`, and `A (2).txt` beside `a.txt`. */
  portable?: boolean;
}

/** What has become of one file of an archive. One that was not wanted has only its `name`. */
export interface Unpacked {
  /** Its name in the archive. */
  name: string;
  /** The path under which it was written, if it was. */
  path?: string;
  /** How many bytes were written. */
  size?: number;
  /** Why it was not written. */
  error?: ZipError;
}

/** Gives the sink for a file, or `undefined` to leave it out. `path` is relative, and has no `..` part. */
export type OpenSink = (
  path: string,
  entry: StreamedEntry,
) =>
  | WritableStream<Uint8Array<ArrayBuffer>>
  | undefined
  | PromiseLike<WritableStream<Uint8Array<ArrayBuffer>> | undefined>;

const UNPACK = "unpack";
/** A Worker has six connections. */
const DEFAULT_CONCURRENCY = 6;
/** How far a file is read ahead of its sink. */
const MAX_READ_AHEAD = 1_048_576; // 1 MiB
/** The longest target of a link. */
const MAX_TARGET_SIZE = 4095;
/** How much content may wait for the central directory. */
const MAX_WAITING_BYTES = 4_194_304; // 4 MiB
/** How long a failure waits for a sink to clean up. Ours need less. */
const ABORT_WAIT_MS = 3000;

/**
 * Writes each file of an archive to a sink, several at once, and from a stream while that is still arriving. A sink is
 * closed only after its file has passed the checks, and is aborted otherwise. Folders and symbolic links get no sink.
 *
 * It gives a report for each file, in the archive's order. On a failure it rejects, once the open sinks have ended, and
 * the files that were finished stay. Set `limits` for an archive from a stranger.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { unpack, write } from "@zipgo/zip";
 *
 * const upload = write([{ name: "docs/a.txt", data: "Hello" }, { name: "b.tmp", data: "B" }]);
 *
 * // In a Worker, this could be `r2Sink(env.BUCKET, path)`.
 * const files = await unpack(upload, (path) => path.endsWith(".tmp") ? undefined : new WritableStream());
 * assert.deepEqual(files, [{ name: "docs/a.txt", path: "docs/a.txt", size: 5 }, { name: "b.tmp" }]);
 * ```
 */
export async function unpack(
  input: ZipInput,
  openSink: OpenSink,
  options: UnpackOptions = {},
): Promise<Unpacked[]> {
  const checked = checkOrAbandon(input, () => checkArguments(openSink, options));
  const context = prepareRead(input, pickOptions(checked, READ_RULES));
  context.passesLargeEntries = checked.failures === "skip";
  const end = new Stop();
  try {
    return await new Unpacking(openSink, checked, context.stop).run(readEntries(input, context, end));
  } finally {
    end.fire();
  }
}

function checkArguments(openSink: OpenSink, options: UnpackOptions): UnpackOptions {
  if (typeof openSink !== "function") {
    throw usageError(
      UNPACK,
      "expected a function that gives the sink for a path; for a folder on disk, use extract()",
    );
  }
  const rules = {
    ...READ_RULES,
    duplicates: ["error", "rename", "skip"],
    failures: ["error", "skip"],
    portable: "boolean",
  } as const;
  return checkOptions(UNPACK, options, rules, {
    ...limitHints(),
    "filter ignore exclude include skip": "to leave a file out, give `undefined` in place of its sink",
  });
}

interface Item {
  entry: StreamedEntry;
  report: Unpacked;
  /** The path that it has been given. */
  path?: string;
  /** Set once it is being read. */
  body?: Body;
  /** All of it, if it has had to wait. */
  content?: Bytes;
}

class Unpacking {
  #openSink: OpenSink;
  #options: UnpackOptions;
  /** The reader's. The first failure fires it. */
  #stop: Stop;
  #claims = new PathClaims();
  #portableNames = new PortableNames();
  #reports: Unpacked[] = [];
  /** None of them rejects. */
  #transfers = new Set<Promise<void>>();
  #onTransferEnd: () => void = noop;
  #waiting: Item[] = [];
  #waitingBytes = 0;
  /** The files of a stream that have been written, although they may yet turn out to be links. */
  #unconfirmed: Item[] = [];

  constructor(openSink: OpenSink, options: UnpackOptions, stop: Stop) {
    this.#openSink = openSink;
    this.#options = options;
    this.#stop = stop;
  }

  async run(entries: AsyncIterable<StreamedEntry>): Promise<Unpacked[]> {
    try {
      for await (const entry of entries) if (!entry.directory) await this.#add(entry);
      for (const file of this.#waiting) if (!file.entry.directory) await this.#addKnown(file);
    } catch (error) {
      this.#stop.fire(error);
    }
    await Promise.all(this.#transfers);
    this.#stop.throwIfFired();
    for (const { entry, report } of this.#unconfirmed) {
      if (entry.symlink && report.path) {
        report.error = linkError(entry, "was written as a file that holds its target");
      }
    }
    const folders = new Set(this.#waiting.filter(({ entry }) => entry.directory).map(({ report }) => report));
    return this.#reports.filter((report) => !folders.has(report));
  }

  async #add(entry: StreamedEntry): Promise<void> {
    const file: Item = { entry, report: { name: entry.name } };
    this.#reports.push(file.report);
    if (!originOf(entry)!.claim) return await this.#addKnown(file);
    // A large file is not begun until it is known to be wanted, since all of it then counts against the limits.
    if ((entry.size ?? 0) <= MAX_READ_AHEAD) file.body = new Body(entry.stream());
    const content = await file.body?.readIfShort(MAX_TARGET_SIZE);
    // An empty entry may be a folder, which takes no path.
    if (content?.length !== 0 && !this.#givePath(file)) return file.body?.cancel();
    if (content && this.#mustWait(file, content)) {
      this.#waitingBytes += content.length;
      this.#waiting.push(Object.assign(file, { content, body: undefined }));
      return;
    }
    if (content) this.#unconfirmed.push(file);
    await this.#waitForRoom();
    await new Promise<void>((resolve) => this.#start(file, resolve));
  }

  /** For an entry of which the central directory has told all. */
  async #addKnown(file: Item): Promise<void> {
    if (file.entry.symlink) file.report.error = linkError(file.entry, "is left out");
    else if (file.path !== undefined || this.#givePath(file)) {
      await this.#waitForRoom();
      this.#start(file, noop);
    }
  }

  /** Whether the content is empty, or looks like the target of a link: one line that names a path. */
  #mustWait({ path }: Item, content: Uint8Array): boolean {
    if (!content.length) return true;
    const target = new TextDecoder().decode(content);
    if (this.#waitingBytes > MAX_WAITING_BYTES || /[\p{Cc}<>"]/u.test(target)) return false;
    return /\/|^\.|\.\w/.test(target) || this.#claims.has(path!.replace(/[^/]*$/, "") + target);
  }

  /** Returns whether the file has got one. */
  #givePath(file: Item): boolean {
    const { name } = file.entry;
    const { duplicates = "error", portable } = this.#options;
    try {
      const path = safePath((portable ? withoutDrive(name) : name) || NAMELESS);
      if (!path) throw entryError("unsafe-path", UNPACK, name, "its name is empty");
      if (duplicates === "rename") file.path = this.#claims.claimNumbered(path);
      else if (this.#claims.tryClaim(path)) file.path = path;
      else if (duplicates === "skip") file.report.error = duplicateError(name);
      else throw duplicateError(name);
      if (portable && file.path) file.path = this.#portableNames.choose(file.path);
    } catch (error) {
      this.#fail(file, error);
    }
    return file.path !== undefined;
  }

  async #waitForRoom(): Promise<void> {
    while (this.#transfers.size >= (this.#options.concurrency ?? DEFAULT_CONCURRENCY)) {
      await new Promise<void>((resolve) => {
        this.#onTransferEnd = resolve;
      });
    }
    this.#stop.throwIfFired();
  }

  /** `onRead` is called when the file needs no more of the input. */
  #start(file: Item, onRead: () => void): void {
    file.body?.ended.then(onRead);
    const transfer = this.#transfer(file, onRead).catch((error) => this.#fail(file, error)).then(() => {
      file.body?.cancel();
      file.body = undefined;
      onRead();
      this.#transfers.delete(transfer);
      this.#onTransferEnd();
    });
    this.#transfers.add(transfer);
  }

  async #transfer(file: Item, onRead: () => void): Promise<void> {
    const { entry, path } = file;
    const writer = await this.#openWriter(entry, path!);
    if (!writer) return;
    const toError = (cause: unknown): never => {
      throw sinkError(entry, cause);
    };
    let size = 0;
    try {
      file.body ??= new Body(file.content ? [file.content] : entry.stream());
      file.body.ended.then(onRead);
      for (let chunk; (chunk = await file.body.next());) {
        size += chunk.length;
        await this.#stop.race(writer.write(chunk).catch(toError));
      }
      this.#stop.throwIfFired();
      // Another file's failure waits for this, so that nothing appears after the caller has cleaned up.
      await new Stop(this.#options.signal).race(writer.close().catch(toError));
    } catch (error) {
      this.#fail(file, error);
      await succeedsWithin(writer.abort(error), ABORT_WAIT_MS);
      return;
    }
    Object.assign(file.report, { path, size });
  }

  async #openWriter(
    entry: StreamedEntry,
    path: string,
  ): Promise<WritableStreamDefaultWriter<Bytes> | undefined> {
    const opening = (async () => await this.#openSink.call(undefined, path, entry))();
    const sink = await this.#stop.race(opening).catch(async (cause) => {
      await succeedsWithin(opening.then((late) => late?.abort(cause)), ABORT_WAIT_MS);
      throw sinkError(entry, cause);
    });
    if (sink === undefined) return;
    if (typeof sink?.getWriter === "function") return sink.getWriter();
    throw usageError(
      `${UNPACK} ${quote(entry.name)}`,
      "its sink must be a WritableStream, or undefined for none",
    );
  }

  /** Ends everything, unless the failure is of this file alone, and such are to be skipped. */
  #fail({ report }: Item, error: unknown): void {
    if (this.#stop.hasFired) return;
    if (this.#options.failures === "skip" && concernsOneFile(error)) report.error = error;
    else this.#stop.fire(error);
  }
}

function concernsOneFile(error: unknown): error is ZipError {
  if (!(error instanceof ZipError) || isArchiveLimit(error)) return false;
  return error.code === "sink" || error.entry !== undefined && !error.code.startsWith("source");
}

/** Our own sinks name their faults themselves, and a mistake in the calling code stays what it is. */
function sinkError({ name }: StreamedEntry, cause: unknown): unknown {
  if (isUsageError(cause) || cause instanceof ZipError) return cause;
  const reason = `its sink failed: ${withoutSecrets(reasonOf(cause))}`;
  return entryError("sink", UNPACK, name, reason, { cause: safeCause(cause) });
}

function duplicateError(name: string): ZipError {
  const reason = 'an earlier entry has taken its path; `duplicates: "rename"` keeps both';
  return entryError("duplicate-name", UNPACK, name, reason);
}

function linkError({ name }: StreamedEntry, outcome: string): ZipError {
  return entryError("unsupported", UNPACK, name, `it is a symbolic link, and ${outcome}`);
}

/** An entry's content, read ahead of whoever takes it. A failure waits for that too. */
class Body {
  /** Resolves when it needs no more of the input. */
  readonly ended: Promise<void>;
  #reader: SequenceReader<Bytes>;
  #queue = new ByteQueue();
  #hasEnded = false;
  #failure = new Stop();
  #listeners: (() => void)[] = [];

  constructor(chunks: Sequence<Bytes>) {
    this.#reader = new SequenceReader(chunks, (cause) => cause);
    this.ended = this.#readAll();
  }

  /** All of the content, if it is sound and no longer than this. It can still be taken afterwards. */
  async readIfShort(maxLength: number): Promise<Bytes | undefined> {
    while (!this.#hasEnded && this.#queue.length <= maxLength) await this.#nextChange();
    if (this.#queue.length > maxLength || this.#failure.hasFired) return;
    const content = this.#queue.takeAll();
    this.#queue.push(content);
    return content;
  }

  async next(): Promise<Bytes | undefined> {
    while (!this.#hasEnded && !this.#queue.length) await this.#nextChange();
    this.#failure.throwIfFired();
    this.#notify();
    return this.#queue.shift();
  }

  cancel(): void {
    this.#reader.cancel();
    this.#queue = new ByteQueue();
    this.#notify();
  }

  async #readAll(): Promise<void> {
    try {
      for (let chunk; (chunk = await this.#reader.nextBytes());) {
        this.#queue.push(chunk as Bytes);
        this.#notify();
        while (this.#queue.length > MAX_READ_AHEAD) await this.#nextChange();
      }
    } catch (error) {
      this.#failure.fire(error);
    }
    this.#hasEnded = true;
    this.#notify();
  }

  #nextChange(): Promise<void> {
    return new Promise((resolve) => this.#listeners.push(resolve));
  }

  #notify(): void {
    for (const wake of this.#listeners.splice(0)) wake();
  }
}
