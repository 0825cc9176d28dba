// An entry to write, once it has been checked: its content is compared with what it declares, and becomes its data.
import { WINDOW_SIZE } from "../codecs/deflate/block_encoder.ts";
import { type Segment, SEGMENT_SIZE } from "../codecs/deflate/segment.ts";
import type { Engine } from "../codecs/engine.ts";
import { type Bytes, concat, hex32, toBytes } from "../format/bytes.ts";
import { DEFLATE, ENCRYPTED, MAX_16, MAX_32 } from "../format/fields.ts";
import { checkValue, isSequence, usageError } from "../format/options.ts";
import type { Origin } from "../format/origin.ts";
import { type EntryFields, INDEX_NAME_GROWTH } from "../format/records.ts";
import { quote, writeError, type ZipError } from "../format/zip_error.ts";
import type { Content } from "../sources/content.ts";
import type { Compression, Entries, EntryInit, EntryTree, WriteOptions } from "./types.ts";

/** A stream up to this long is read before its header is written, so that it needs no descriptor. */
export const SMALL_STREAM = 65_536; // 64 KiB
/** The same for a Blob, which cannot stall, but may be a file on disk. */
const SMALL_BLOB = 4_194_304; // 4 MiB

/** The bytes of content in each chunk of a seekable entry. Two chunks that will not shrink are still a short read. */
export const SEEK_CHUNK_SIZE = 131_072; // 128 KiB

// The "version needed to extract" (APPNOTE 4.4.3). Folders, deflate and ZipCrypto need 2.0.
export const VERSION_1_0 = 10;
export const VERSION_2_0 = 20;

/** What is known of an entry before its content is looked at. */
export interface NamedEntry {
  /** The entry as the caller gave it. */
  init: EntryInit;
  /** `""` for the root folder. */
  name: string;
  /** Completes "Cannot …". */
  action: string;
  /** Set on an entry from a reader. */
  origin: Origin | undefined;
  /** Whether its data is copied as it is stored. */
  raw: boolean;
}

/** Finds the content that `data` is or, with no `data`, the entry's own. It gives nothing if there is none. */
export type FindContent = (entry: NamedEntry, data: unknown, options: WriteOptions) => Content | undefined;

/** An entry, checked. */
export interface PreparedEntry extends NamedEntry {
  directory: boolean;
  /** Complete but for what depends on the content: method, sizes, CRC, offset and Zip64. */
  fields: EntryFields;
  /** `init.data`, read once. */
  data: unknown;
  content: Content;
  /** As declared, or as known from bytes or a Blob. */
  size: number | undefined;
  /** As declared. */
  crc32: number | undefined;
  /** Its own time in milliseconds, which is finer than that in `fields`. The default time does not count. */
  ownTime: number | undefined;
  compression: Compression;
  level: number;
  engine: Engine | undefined;
  password: Uint8Array | undefined;
  /** Whether it is to be deflated in chunks, with an index. */
  seekable: boolean;
  /** Once it has been deflated in chunks: where each but the first starts. */
  chunkOffsets: number[] | undefined;
  /** See `Settings`. */
  ignoresDisk: boolean;
  /** If it has been given a portable name: the bytes by which the name that it had is compared. */
  formerKey?: Uint8Array;
  /** Whether it takes the place of another entry, whose name the layout has already. */
  isReplacement: boolean;
  /** Whether the caller's extra fields hold its exact time. */
  hasGivenTimeField: boolean;
  /** Whether its name and its time are copied as they are stored. */
  keepsName: boolean;
  keepsTime: boolean;
  /** Whether it is the `mimetype` that EPUB and ODF want first: stored, with no extra field. */
  isMimetype: boolean;
}

/** Whether an item in a list of entries is itself a list. */
export function isList(item: unknown): item is Entries {
  return typeof (item as EntryInit | undefined)?.name !== "string" && isSequence(item) &&
    !ArrayBuffer.isView(item);
}

/** The entries of a list and of the lists in it, for a call that cannot wait for any. */
export function* flatten<Entry>(action: string, items: EntryTree<Entry>): Generator<Entry> {
  for (const item of items) {
    if (!isList(item)) {
      yield item as Entry;
    } else if (Symbol.iterator in item) {
      yield* flatten(action, item as EntryTree<Entry>);
    } else {
      throw usageError(
        action,
        "a list among its entries gives them one by one; collect them in an array first",
      );
    }
  }
}

export const MIMETYPE = "mimetype";
export const JAR_MANIFEST = "META-INF/MANIFEST.MF";

/** The largest memory page of Android, which maps a library straight from its APK. */
export const PAGE_ALIGNMENT = 16_384;

/** What the `align` option of a whole archive means for one entry. */
export function alignmentFor(name: string, align: number | undefined): number | undefined {
  const isLibrary = align && align > 1 && PAGE_ALIGNMENT % align === 0 &&
    /^lib\/[^/]+\/[^/]+\.so$/.test(name);
  return isLibrary ? PAGE_ALIGNMENT : align;
}

/** Whether it comes from `read`, so that its content is gone once that reader moves on. */
export function isReadForward({ origin }: PreparedEntry): boolean {
  return !!origin?.claim;
}

/** Whether it is to be encrypted, or is copied with the encryption that it had. */
export function isEncrypted({ password, fields }: PreparedEntry): boolean {
  return !!password || !!(fields.flags & ENCRYPTED);
}

/** Whether the content is known to be read whole before its header is written. */
export function isReadWhole({ content: { bytes, blob }, size = Infinity }: PreparedEntry): boolean {
  return !!bytes || size <= (blob ? SMALL_BLOB : SMALL_STREAM);
}

/** Some libraries give a CRC as a signed number. */
export const MIN_SIGNED_CRC = -0x8000_0000;
const FORMS = "a string, bytes, a Blob, a Response, a stream or an iterable";
const EMPTY_HINT = 'for an empty file, give `data: ""`';

export function checkHasNoContent({ init, action }: NamedEntry, data: unknown): void {
  const hasStream = init.stream && init.size !== 0 && !init.directory;
  if (hasBytes(data) || init.linkTarget !== undefined || hasStream) {
    throw usageError(action, "a directory has no content");
  }
}

/** Takes the size and the CRC that a file declares. */
export function setDeclaredSums(entry: PreparedEntry): void {
  const { init, action, origin } = entry;
  // The size of an entry from a reader would not match new `data`, and the reader checks its CRC.
  if (!origin || (init.linkTarget ?? entry.data ?? undefined) === undefined) {
    // A FileLike says "unknown" with a size that is not finite.
    const isUnknown = init.size === null || typeof init.size === "number" && !Number.isFinite(init.size);
    entry.size = isUnknown ? undefined : init.size;
    checkValue(action, "size", entry.size, { least: 0 });
  }
  if (!origin) {
    checkValue(action, "crc32", init.crc32, { least: MIN_SIGNED_CRC, most: MAX_32 });
    entry.crc32 = init.crc32 === undefined ? undefined : init.crc32 >>> 0;
  }
}

/** Only the size of bytes or a Blob is sure. A server's word for it may be wrong. */
export function setContent(entry: PreparedEntry, content: Content): void {
  entry.content = content;
  if (!content.reopens || content.size === undefined) return;
  checkSize(entry, content.size);
  entry.size = content.size;
}

/** Of two contents, one would be lost. */
export function checkOneContent({ init, origin, action }: NamedEntry, data: unknown): void {
  // The `stream` of an entry from a reader is a method, which the caller cannot take away.
  const hasStream = !!init.stream && !origin;
  if (hasStream && data !== undefined) throw usageError(action, "it has both `data` and `stream`; give one");
  if (init.linkTarget === undefined || !hasStream && !hasBytes(data)) return;
  throw usageError(action, "it has both `linkTarget` and content; give one");
}

function hasBytes(data: unknown): boolean {
  return data !== undefined && (toBytes(data)?.length ?? (data as Blob | null)?.size) !== 0;
}

export function noContentError(entry: NamedEntry, data: unknown): TypeError {
  const { init, action } = entry;
  if (data !== undefined) return notContentError(entry, "`data` is", data);
  if (init.stream) return usageError(action, "`stream` must be a function; an open stream goes in `data`");
  const keys = Object.keys(init).filter((key) => key !== "name" && Reflect.get(init, key) !== undefined);
  const found = keys.length ? `, only ${keys.map(quote).join(", ")}` : "";
  const spreadHint = "a spread copies no content, so give a File as `data`, or assign `entry.name`";
  return usageError(action, `it has no content${found}; the key is \`data\` (${EMPTY_HINT}; ${spreadHint})`);
}

/** Records what all of the content turned out to be, and compares that with what was declared. */
export function setSizeAndCrc(entry: PreparedEntry, size: number, crc32: number): void {
  entry.fields.size = size;
  entry.fields.crc32 = crc32;
  checkSize(entry, size);
  checkCrc(entry, crc32);
}

/** For an entry that is copied as it is stored. */
export function copySizesAndCrc({ fields, origin }: PreparedEntry): void {
  const { header } = origin!;
  fields.crc32 = header.crc32;
  fields.size = header.size;
  fields.compressedSize = header.compressedSize;
}

/** Compares the real size with the declared one. With `isPartial`, more bytes may follow. */
export function checkSize(entry: PreparedEntry, size: number, isPartial?: boolean): void {
  const declared = entry.size ?? size;
  const differs = isPartial ? size > declared : size !== declared;
  if (differs) throw sizeError(entry, isPartial ? `at least ${size}` : size);
}

export function sizeError({ name, size }: PreparedEntry, count: number | string): ZipError {
  return writeError("size-mismatch", name, `it has ${count} bytes, but its size is given as ${size}`);
}

/** Compares the real CRC with the declared one. */
export function checkCrc(entry: PreparedEntry, crc32: number): void {
  const declared = entry.crc32 ?? crc32;
  if (crc32 === declared) return;
  throw writeError(
    "checksum",
    entry.name,
    `CRC-32 is ${hex32(crc32)}, but it is given as ${hex32(declared)}`,
  );
}

/** The error for a value that is no content. `subject` says where it came from. */
export function notContentError({ action }: NamedEntry, subject: string, value: unknown): TypeError {
  if (value === null || value === undefined) {
    return usageError(action, `${subject} ${value}, not ${FORMS}; ${EMPTY_HINT}`);
  }
  return usageError(
    action,
    `${subject} of type ${typeof value}, but \`data\` must be ${FORMS}${hintFor(Object(value))}`,
  );
}

function hintFor(value: { stream?: unknown; httpEtag?: unknown }): string {
  if (typeof value.stream === "function") return "; pass what its stream() gives";
  return value.httpEtag
    ? "; an R2 object has no body if it is only listed, or if its `onlyIf` has failed"
    : "";
}

// How content becomes an entry's data: whether it is deflated, where it is cut into segments, and how those are marked
// in a seekable entry. Nothing here waits, so it is the same for content from memory and from a stream.

/** Deflating cannot shrink content that is shorter than this. */
const MIN_SHRINKABLE = 6;
/** Two empty stored blocks, as zlib's two flushes leave. GDAL looks for them at the end of each chunk. */
const CHUNK_END = /* @__PURE__ */ Uint8Array.of(0, 0, 0, 0xff, 0xff, 0, 0, 0, 0xff, 0xff);

/** For content that is all at hand. */
export function isWorthDeflating({ compression }: PreparedEntry, size: number): boolean {
  return compression === "deflate" || compression === "auto" && size >= MIN_SHRINKABLE;
}

/** Takes the deflated chunks if they are smaller or were asked for. Returns whether it has. */
export function chooseMethod({ fields, compression }: PreparedEntry, deflated?: Uint8Array[]): boolean {
  const deflatedSize = deflated?.reduce((sum, chunk) => sum + chunk.length, 0) ?? Infinity;
  const isDeflated = compression === "deflate" || deflatedSize < fields.size;
  if (isDeflated) markDeflated(fields);
  fields.compressedSize = isDeflated ? deflatedSize : fields.size;
  return isDeflated;
}

export function markDeflated(fields: EntryFields): void {
  fields.method = DEFLATE;
  fields.versionNeeded = VERSION_2_0;
}

/** Whether the entry is deflated in chunks. An index says nothing of encrypted data, and needs a longer name. */
export function isCutIntoChunks({ seekable, password, fields }: PreparedEntry): boolean {
  return seekable && !password && fields.name.length + INDEX_NAME_GROWTH <= MAX_16;
}

/** The most of the entry's content that is deflated in one call. */
export function segmentSizeOf(entry: PreparedEntry): number {
  return isCutIntoChunks(entry) ? SEEK_CHUNK_SIZE : SEGMENT_SIZE;
}

export function createSegment(
  { level, compression, engine }: PreparedEntry,
  data: Uint8Array,
  start: number,
  last: boolean,
): Segment {
  return { data, start, level, last, auto: compression === "auto", engine };
}

/** Cuts at fixed positions, so that the output does not depend on how the input was chunked. */
export class SegmentCutter {
  #entry: PreparedEntry;
  #spareBuffers: ArrayBufferLike[] | undefined;
  #historySize: number;
  #data: Uint8Array;
  #start = 0;
  #length = 0;

  /** Without `spareBuffers`, each segment overwrites the one before. */
  constructor(entry: PreparedEntry, spareBuffers?: ArrayBufferLike[]) {
    this.#entry = entry;
    this.#spareBuffers = spareBuffers;
    this.#historySize = isCutIntoChunks(entry) ? 0 : WINDOW_SIZE;
    this.#data = new Uint8Array(this.#historySize + segmentSizeOf(entry));
  }

  /** A full segment waits for the next byte, since only that shows that it is not the last. */
  *cut(chunk: Uint8Array): Generator<Segment> {
    for (let at = 0; at < chunk.length;) {
      if (!this.#room) {
        yield this.#segment(false);
        this.#beginNext();
      }
      const piece = chunk.subarray(at, at + this.#room);
      this.#data.set(piece, this.#length);
      this.#length += piece.length;
      at += piece.length;
    }
  }

  end(): Segment {
    return this.#segment(true);
  }

  get #room(): number {
    return this.#start + segmentSizeOf(this.#entry) - this.#length;
  }

  #segment(last: boolean): Segment {
    return createSegment(this.#entry, this.#data.subarray(0, this.#length), this.#start, last);
  }

  #beginNext(): void {
    const history = this.#data.subarray(this.#length - this.#historySize, this.#length);
    if (this.#spareBuffers) {
      this.#data = new Uint8Array(this.#spareBuffers.pop() ?? new ArrayBuffer(this.#data.length));
    }
    this.#data.set(history);
    this.#start = history.length;
    this.#length = history.length;
  }
}

/** For each deflated segment in turn. In a seekable entry, it ends the one before, and notes where this one starts. */
export function chunkMarker(entry: PreparedEntry): (deflated: Bytes) => Bytes {
  if (!isCutIntoChunks(entry)) return (deflated) => deflated;
  const offsets: number[] = [];
  entry.chunkOffsets = offsets;
  let length = 0;
  return (deflated) => {
    const marked = length ? concat([CHUNK_END, deflated]) : deflated;
    if (length) offsets.push(length + CHUNK_END.length);
    length += marked.length;
    return marked;
  };
}

/** Views of a bounded size, so that backpressure holds inside one large chunk. */
export function splitIntoPieces(bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= SEGMENT_SIZE) return [bytes];
  const pieces = [];
  for (let at = 0; at < bytes.length; at += SEGMENT_SIZE) pieces.push(bytes.subarray(at, at + SEGMENT_SIZE));
  return pieces;
}
