// The content of an entry to write. Beside all that `contentOf` knows, it can be a function, a promise, rows, a
// remote source, the entry's own `stream`, or the data of an entry from a reader.
import {
  asBytes,
  ByteBuilder,
  type ByteRange,
  concat,
  EMPTY,
  encodeText,
  isThenable,
} from "../format/bytes.ts";
import { isSequence, usageError } from "../format/options.ts";
import {
  collectInputs,
  type CurrentContent,
  type FindCurrent,
  findCurrentOf,
  type Input,
  SOME_BLOB,
} from "../format/origin.ts";
import { sourceError, writeError } from "../format/zip_error.ts";
import { type Body, type Content, contentOf, isBlob, openStream, singleUse } from "../sources/content.ts";
import type { Source } from "../sources/source.ts";
import { copyChunks } from "../streams/pull_stream.ts";
import { isAsyncSequence, markAsTaken, type Sequence, SequenceReader } from "../streams/sequence.ts";
import { noop } from "../streams/stop.ts";
import {
  type FindContent,
  type NamedEntry,
  notContentError,
  type PreparedEntry,
  SMALL_STREAM,
  splitIntoPieces,
} from "./entry.ts";
import type { WriteOptions } from "./types.ts";

const SURROGATE_MASK = 0xfc00;
const HIGH_SURROGATE = 0xd800;
/** Under `prefetch`, the bytes that a function returns are copied at once, up to this many. */
export const MAX_COPIED_SIZE = 4_194_304; // 4 MiB
const RESOLVED_CONTENT = "its content turned out to be";

/** An entry from a reader has `rawStream`, and a FileLike has `slice`. */
interface ContentHolder {
  stream(range?: ByteRange): unknown;
  rawStream(range?: ByteRange): unknown;
  slice?: Blob["slice"];
}

/** Functions are called as methods of the entry that the caller gave. */
export const findContent: FindContent = (entry, data, options) => {
  if (data === undefined || data === null) {
    return isBlob(entry.init) ? contentOf(entry.init, entry) : ownContent(entry, options);
  }
  if (typeof data === "function") {
    return {
      reopens: true,
      takesRanges: false,
      open: () => openCalled(entry, () => data.call(entry.init), options),
    };
  }
  if (!isThenable(data)) return givenContent(data, entry);
  return { reopens: false, takesRanges: false, open: () => openCalled(entry, () => data, options) };
};

function givenContent(value: unknown, entry: NamedEntry): Content | undefined {
  const content = contentOf(value, entry) ?? sourceContent(value);
  // A collection with keys, such as a Map or a FormData, has no rows, but would pass for none while it is empty.
  if (content || !isSequence(value) || "get" in value) return content;
  return singleUse({}, () => value);
}

/** What `httpSource` and `r2Source` give, which retry and resume by themselves. */
function sourceContent(value: unknown): Content | undefined {
  const source = Object(value) as Source;
  if (typeof source.read !== "function") return;
  const inputs = new Set<Input>();
  collectInputs(inputs, source);
  const [input] = inputs;
  const { size } = source;
  if (source.sequential) return singleUse({ input }, () => source.sequential!());
  // The writer could release one that needs `close` only by its stream, which it may never open.
  if (!source.stream || source.close || !Number.isSafeInteger(size)) return;
  return singleUse({ size, input }, () => size ? source.stream!(0, size) : []);
}

function ownContent(entry: NamedEntry, options: WriteOptions): Content | undefined {
  const { origin, raw } = entry;
  if (origin?.readNow) return heldContent(entry);
  const holder = (): ContentHolder => entry.init as unknown as ContentHolder;
  const { stream, slice } = holder();
  if (typeof stream !== "function") return;
  async function open(range?: ByteRange): Promise<Body> {
    if (raw) return await openCalled(entry, () => holder().rawStream(range));
    if (!range) return await openCalled(entry, () => holder().stream(), options);
    if (!slice) return await openCalled(entry, () => holder().stream(range), options);
    // A FileLike's own `stream` takes no range.
    const { offset, length } = range;
    return {
      ...await openCalled(entry, () => openStream(holder().slice!(offset, offset + length))),
      size: length,
    };
  }
  // `length` counts neither a default parameter nor a rest parameter.
  const takesRanges = origin ? raw : !!slice || stream.length > 0 || "maybe";
  return { reopens: !origin?.claim, takesRanges, open };
}

/** The content of an entry of `openSync`. Its stored bytes go as a stream, so that they are not taken for content. */
function heldContent(entry: NamedEntry): Content {
  const { origin, raw } = entry;
  const read = (): unknown =>
    raw ? copyChunks(splitIntoPieces(origin!.readNow!(true))) : origin!.readNow!(false);
  return { reopens: true, takesRanges: false, open: () => openCalled(entry, read) };
}

/** Whether its content can be read a second time. A function of the caller's is called only once. */
export function isRereadable({ init, data, content, origin }: PreparedEntry): boolean {
  return content.reopens &&
    (!!(content.blob ?? content.file) || data === undefined && !!(origin ?? findCurrentOf(init)));
}

/** A file on disk is taken as it is at its turn, and not as it was listed. */
export function currentContent(entry: PreparedEntry, findCurrent: FindCurrent): Content {
  let file: CurrentContent | undefined;
  const openFile = (): unknown => {
    file ??= findCurrent(SMALL_STREAM);
    entry.size = file.size;
    return file.open();
  };
  const hold = (): () => void => file?.hold?.() ?? noop;
  return { reopens: true, takesRanges: false, hold, open: () => openCalled(entry, openFile) };
}

async function openCalled(entry: NamedEntry, call: () => unknown, options: WriteOptions = {}): Promise<Body> {
  const value = await callSource(entry, options.prefetch ? () => keepIfBytes(call()) : call);
  const content = givenContent(value, entry);
  if (content) return content.open();
  // An object store answers a missing key with null, and a failed condition with an object that has no body.
  const isMissing = value === null || value === undefined;
  const wasListed = (entry.init as { etag?: unknown }).etag !== undefined;
  if (wasListed && (value === null || "etag" in Object(value))) {
    const reason = `its source has been ${isMissing ? "deleted" : "replaced"} since it was listed`;
    throw writeError("source-changed", entry.name, reason);
  }
  if (isMissing && options.failures === "skip") {
    throw writeError("source", entry.name, `${RESOLVED_CONTENT} ${value}`);
  }
  throw notContentError(entry, RESOLVED_CONTENT, value);
}

/** The next entry's function, which is called early, may refill the same buffer. */
function keepIfBytes(value: unknown): unknown {
  const bytes = asBytes(value);
  return bytes && bytes.length <= MAX_COPIED_SIZE ? bytes.slice() : value;
}

/** Calls the source and waits for it. Whatever it throws becomes a `source` error. */
export async function callSource<T>({ action, name }: NamedEntry, call: () => T): Promise<Awaited<T>> {
  try {
    return await call();
  } catch (cause) {
    throw sourceError(action, cause, { entry: name });
  }
}

/** Adds what an entry, or its content, is made from. */
export function collectContentInputs(inputs: Set<Input>, value: unknown): void {
  if (isBlob(value)) inputs.add(SOME_BLOB);
  else collectInputs(inputs, value);
}

/** Reads content whose chunks are bytes or strings. */
export class ContentReader extends SequenceReader<unknown> {
  #action: string;
  /** The first half of a surrogate pair, if the last string ended with one. */
  #halfCharacter = "";

  constructor(chunks: Sequence<unknown>, { action, name, size }: PreparedEntry) {
    const joined = isAsyncSequence(chunks) ? chunks : joinRows(chunks as Iterable<unknown>);
    super(joined, (cause) => sourceError(action, cause, { entry: name }), size !== undefined);
    this.#action = action;
  }

  override async nextBytes(): Promise<Uint8Array | undefined> {
    for (;;) {
      const { done, value } = await this.next();
      const chunk = done ? this.#prependHalfCharacter(EMPTY) : this.#toBytes(value);
      if (chunk.length) return chunk;
      if (done) return;
    }
  }

  #toBytes(chunk: unknown): Uint8Array {
    if (typeof chunk === "string") return this.#encode(this.#halfCharacter + chunk);
    const bytes = asBytes(chunk);
    if (bytes) return this.#prependHalfCharacter(bytes);
    throw usageError(this.#action, `a chunk is of type ${typeof chunk}, not bytes or a string`);
  }

  #encode(text: string): Uint8Array {
    const endsInHalf = (text.charCodeAt(text.length - 1) & SURROGATE_MASK) === HIGH_SURROGATE;
    this.#halfCharacter = endsInHalf ? text.slice(-1) : "";
    return encodeText(endsInHalf ? text.slice(0, -1) : text);
  }

  /** A half that nothing completes becomes U+FFFD, as it does in one string. */
  #prependHalfCharacter(bytes: Uint8Array): Uint8Array {
    if (!this.#halfCharacter) return bytes;
    return concat([this.#encode("\ufffd"), bytes]);
  }
}

/** Shorter rows are joined into chunks of about this size. */
const JOINED_ROWS_SIZE = 32_768; // 32 KiB

/** A promise for each row would cost far more than the row. The rows of a plain iterable come with no wait. */
function* joinRows(rows: Iterable<unknown>): Generator<unknown> {
  const joined = new ByteBuilder();
  let text = "";
  const take = (): unknown => {
    const chunk = text || joined.take();
    text = "";
    return chunk;
  };
  for (const row of markAsTaken(rows)) {
    const isText = typeof row === "string";
    if (isText ? joined.length : text) yield take();
    const bytes = isText ? undefined : asBytes(row);
    if (isText) text += row;
    else if (bytes && bytes.length < JOINED_ROWS_SIZE) joined.put(bytes);
    else yield* [take(), row];
    if (text.length + joined.length >= JOINED_ROWS_SIZE) yield take();
  }
  yield take();
}
