// Finds an entry's content, without opening it, and compares it with what the entry declares.
import { EMPTY, hex32 } from "../../format/bytes.ts";
import { MAX_32 } from "../../format/constants.ts";
import { collectInputs, type Input, SOME_BLOB } from "../../format/inputs.ts";
import { checkValue, usageError } from "../../format/options.ts";
import { quote, type ZipError } from "../../format/zip_error.ts";
import { isBlob } from "../../sources/web/blob.ts";
import { toBytes } from "../encode_text.ts";
import { writeError } from "../errors.ts";
import { EMPTY_HINT, isDeferred, isStreamed, notContentError } from "./content_forms.ts";
import type { PreparedEntry } from "./prepared_entry.ts";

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
