import type { Engine } from "../codecs/engine.ts";
import { EMPTY, hex32 } from "../format/bytes.ts";
import { ENCRYPTED, MAX_32 } from "../format/constants.ts";
import type { EntryFields } from "../format/headers.ts";
import { checkValue, usageError } from "../format/options.ts";
import { collectInputs, findCurrentOf, type Input, type Origin, SOME_BLOB } from "../format/origin.ts";
import { quote, writeError, type ZipError } from "../format/zip_error.ts";
import { findBody, isBlob } from "../sources/content.ts";
import { isAsyncSequence, isResponse, isThenable } from "../streams/sequence.ts";
import { toBytes } from "./settings.ts";
import type { Compression, EntryInit } from "./types.ts";

/** A stream up to this long is read before its header is written, so that it needs no descriptor. */
export const SMALL_STREAM = 65_536; // 64 KiB
/** The same for a Blob, which cannot stall, but may be a file on disk. */
const SMALL_BLOB = 4_194_304; // 4 MiB

/** The bytes of content in each chunk of a seekable entry. Two chunks that will not shrink are still a short read. */
export const SEEK_CHUNK_SIZE = 131_072; // 128 KiB

// The "version needed to extract" (APPNOTE 4.4.3). Folders, deflate and ZipCrypto need 2.0.
export const VERSION_1_0 = 10;
export const VERSION_2_0 = 20;

/** An entry, checked. With neither `bytes` nor `blob`, its content is `data`, or else `init.stream()`. */
export interface PreparedEntry {
  /** The entry as the caller gave it. */
  init: EntryInit;
  /** `""` for the root folder. */
  name: string;
  directory: boolean;
  /** Completes "Cannot …". */
  action: string;
  /** Complete but for what depends on the content: method, sizes, CRC, offset and Zip64. */
  fields: EntryFields;
  /** `init.data`, read once. */
  data: unknown;
  bytes: Uint8Array | undefined;
  blob: Blob | undefined;
  /** As declared, or as known from `bytes` or `blob`. */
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
  /** Whether a data descriptor is to be avoided, even if that takes reading the content twice. */
  avoidsDescriptor: boolean;
  /** Whether it takes the place of another entry, whose name the layout has already. */
  isReplacement: boolean;
  /** Whether the caller's extra fields hold its exact time. */
  hasGivenTimeField: boolean;
  /** Set on an entry from a reader. */
  origin: Origin | undefined;
  /** Whether its name, its time and its data are copied as they are stored. */
  keepsName: boolean;
  keepsTime: boolean;
  raw: boolean;
  /** Whether it is the `mimetype` that EPUB and ODF want first: stored, with no extra field. */
  isMimetype: boolean;
}

/** Whether it comes from `read`, so that its content is gone once that reader moves on. */
export function isReadForward({ origin }: PreparedEntry): boolean {
  return !!origin?.claim;
}

/** Whether it is to be encrypted, or is copied with the encryption that it had. */
export function isEncrypted({ password, fields }: PreparedEntry): boolean {
  return !!password || !!(fields.flags & ENCRYPTED);
}

/** Whether its content can be read a second time. A function of the caller's is called only once. */
export function isRereadable({ init, data, blob, origin }: PreparedEntry): boolean {
  if (blob) return Number.isFinite(blob.size);
  if (data !== undefined) return false;
  return origin ? !origin.claim : !!findCurrentOf(init);
}

/** Whether the content is known to be read whole before its header is written. */
export function isReadWhole({ bytes, blob, size = Infinity }: PreparedEntry): boolean {
  return !!bytes || size <= (blob ? SMALL_BLOB : SMALL_STREAM);
}

// Finds an entry's content, without opening it, and compares it with what the entry declares.

/** Some libraries give a CRC as a signed number. */
const MIN_SIGNED_CRC = -0x8000_0000;

export function setDirectoryContent(entry: PreparedEntry): void {
  const { data, init: { stream, size, directory, linkTarget } } = entry;
  const hasStream = stream && size !== 0 && !directory;
  if (hasBytes(data) || linkTarget !== undefined || hasStream) {
    throw usageError(entry.action, "a directory has no content");
  }
  entry.bytes = EMPTY;
}

export function setFileContent(entry: PreparedEntry): void {
  const { init, action } = entry;
  checkOneContent(entry);
  const data = init.linkTarget ?? entry.data ?? (isBlob(init) ? init : undefined);
  // The size of an entry from a reader would not match new `data`, and the reader checks its CRC.
  if (!entry.origin || data === undefined) {
    // A FileLike says "unknown" with a size that is not finite.
    const isUnknown = init.size === null || typeof init.size === "number" && !Number.isFinite(init.size);
    entry.size = isUnknown ? undefined : init.size;
    checkValue(action, "size", entry.size, { least: 0 });
  }
  if (!entry.origin) {
    checkValue(action, "crc32", init.crc32, { least: MIN_SIGNED_CRC, most: MAX_32 });
    entry.crc32 = init.crc32 === undefined ? undefined : init.crc32 >>> 0;
  }
  if (data !== undefined) {
    const isContent = takeBytesOrBlob(entry, data) || isStreamed(data) || isDeferred(data);
    if (!isContent) throw notContentError(entry, "`data` is", data);
  } else if (!init.stream) {
    throw entry.data === null ? notContentError(entry, "`data` is", null) : noContentError(entry);
  } else if (typeof init.stream !== "function") {
    throw usageError(action, "`stream` must be a function; an open stream goes in `data`");
  }
}

/** Of two contents, one would be lost. */
function checkOneContent({ init, data, origin, action }: PreparedEntry): void {
  // The `stream` of an entry from a reader is a method, which the caller cannot take away.
  const hasStream = !!init.stream && !origin;
  if (hasStream && data !== undefined) throw usageError(action, "it has both `data` and `stream`; give one");
  if (init.linkTarget === undefined || !hasStream && !hasBytes(data)) return;
  throw usageError(action, "it has both `linkTarget` and content; give one");
}

function hasBytes(data: unknown): boolean {
  return data !== undefined && (toBytes(data)?.length ?? (data as Blob | null)?.size) !== 0;
}

function noContentError({ init, action }: PreparedEntry): TypeError {
  const keys = Object.keys(init).filter((key) => key !== "name" && Reflect.get(init, key) !== undefined);
  const found = keys.length ? `, only ${keys.map(quote).join(", ")}` : "";
  const spreadHint = "a spread copies no content, so give a File as `data`, or assign `entry.name`";
  return usageError(action, `it has no content${found}; the key is \`data\` (${EMPTY_HINT}; ${spreadHint})`);
}

/** Adds what an entry, or its content, is made from. */
export function collectContentInputs(inputs: Set<Input>, value: unknown): void {
  if (isBlob(value)) inputs.add(SOME_BLOB);
  else collectInputs(inputs, value);
}

/** Sets `bytes` or `blob` if the content is a string, bytes or a Blob. Returns whether it is one of those. */
export function takeBytesOrBlob(entry: PreparedEntry, data: unknown): boolean {
  entry.bytes = toBytes(data);
  if (!entry.bytes && isBlob(data)) entry.blob = data;
  const size = entry.bytes?.length ?? entry.blob?.size;
  if (Number.isFinite(size)) {
    checkSize(entry, size!);
    entry.size = size;
  }
  return size !== undefined;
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

// Tells the forms apart that an entry's content can take.

const FORMS = "a string, bytes, a Blob, a Response or a stream";
/** The subject of an error about what a function or a promise gave. */
export const RESOLVED_CONTENT = "its content turned out to be";
const EMPTY_HINT = 'for an empty file, give `data: ""`';

/** Whether it is a function or a promise, and so gives the content only at the entry's turn. */
export function isDeferred(data: unknown): boolean {
  return typeof data === "function" || isThenable(data);
}

/** Whether it is a stream, or has one as its `body`. */
export function isStreamed(data: unknown): boolean {
  return isAsyncSequence(data) || isResponse(data) || isAsyncSequence(findBody(data));
}

/** The error for a value that is no content. `subject` says where it came from. */
export function notContentError({ action }: PreparedEntry, subject: string, value: unknown): TypeError {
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
