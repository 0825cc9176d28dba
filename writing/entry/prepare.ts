// Turns every form of input into one: an entry's header fields, and a way to its content.
import { EMPTY, hex32, latin1 } from "../../format/bytes.ts";
import {
  DEFLATE,
  ENCRYPTED,
  MAX_16,
  MAX_32,
  STORED,
  TYPE_DIRECTORY,
  TYPE_FILE,
  TYPE_SYMLINK,
  UNICODE_PATH_FIELD,
  UNIX_HOST,
  UTF8,
} from "../../format/constants.ts";
import { LITERAL_BACKSLASHES, type Origin, originOf } from "../../format/copying.ts";
import { findField } from "../../format/records/extra_fields.ts";
import type { EntryFields } from "../../format/records/headers.ts";
import { entryError, quote } from "../../format/zip_error.ts";
import { checkInteger, type Settings } from "../settings.ts";
import type { Compression, EntryInit, WriteOptions } from "../types.ts";
import { checkMeantEmpty, hasFlow, isDeferred, notContent } from "../content/content_reader.ts";
import { hasUnmarkedName, keepContext, keepForm, storedComment, storedName } from "./copied_fields.ts";
import { copiedName, newName, numberedName } from "./name.ts";
import { setTime } from "./time.ts";

/** A stream up to this long is read before its header is written, so that it needs no descriptor. */
export const SMALL_STREAM = 64 * 1024;
/** The same for a Blob, which cannot stall, but may be a file on disk. */
const SMALL_BLOB = 4 * 1024 * 1024;
const SLASH = 0x2f;

/** An entry, checked. With neither `bytes` nor `blob`, its content is `data`, or else `init.stream()`. */
export interface Item {
  init: EntryInit;
  /** `""` for the root folder. */
  name: string;
  directory: boolean;
  /** Completes "Cannot …". */
  action: string;
  /** Complete but for what depends on the content: method, sums, offset and Zip64. */
  fields: EntryFields;
  /** `init.data`, read once. */
  data: unknown;
  bytes: Uint8Array | undefined;
  blob: Blob | undefined;
  /** Whether it is an empty file only because it has no content of any kind. */
  lacksContent: boolean;
  /** As declared, or as known from `bytes` or `blob`. */
  size: number | undefined;
  crc32: number | undefined;
  compression: Compression;
  level: number;
  password: Uint8Array | undefined;
  /** Set on an entry from a reader. */
  origin: Origin | undefined;
  /** Whether its name, its time and its data are copied as they are stored. */
  keepsName: boolean;
  keepsTime: boolean;
  raw: boolean;
  /** Whether it is the `mimetype` that EPUB and ODF want first: stored, with no extra field. */
  bare: boolean;
}

export function toItem(init: EntryInit, settings: Settings, first: boolean): Item {
  if (typeof init?.name !== "string") throw new TypeError("Cannot write an entry: it has no name");
  const { options } = settings;
  const origin = originOf(init);
  const { name, directory, stored } = nameOf(init, origin, settings);
  const action = `write ${quote(name || init.name)}`;
  settings.checkForm(init, action);
  const { data } = init;
  const password = directory ? undefined : settings.bytes(init.password ?? options.password);
  const bare = first && name === "mimetype" && !password && init.compression !== "deflate";
  const compression = bare || directory ? "store" : compressionOf(init, options);
  const level = (init.level ?? options.level) || undefined;
  const raw = !!origin && !directory && data === undefined &&
    staysRaw(origin, compression, level, !!password, bare);
  const item: Item = {
    init,
    name,
    directory,
    action,
    fields: {
      name: stored ?? EMPTY,
      comment: EMPTY,
      keptExtra: EMPTY,
      extra: EMPTY,
      host: UNIX_HOST,
      versionNeeded: directory ? 20 : 10,
      // Read forward, the comment is still to come, and the flag must be the same in both headers.
      flags: origin?.transcoded ? UTF8 : (origin?.header.flags ?? 0) & UTF8,
      method: STORED,
      dosTime: 0,
      modified: undefined,
      crc32: 0,
      compressedSize: 0,
      size: 0,
      attributes: 0,
      offset: 0,
      zip64: false,
    },
    data,
    bytes: undefined,
    blob: undefined,
    lacksContent: false,
    size: undefined,
    crc32: undefined,
    compression,
    level: level ?? 6,
    password: raw ? undefined : password,
    origin,
    keepsName: !!stored,
    keepsTime: false,
    raw,
    bare,
  };
  if (!stored) encodeName(item, settings);
  setTime(item, settings, data);
  if (raw) keepForm(item.fields, origin!);
  else if (directory) setNoContent(item, settings);
  else setContent(item, settings);
  describe(item, settings);
  if (commentNeedsFlag(item) && !hasUnmarkedName(item)) item.fields.flags |= UTF8;
  return item;
}

/** Whether its comment has been encoded here, and is not ASCII. */
function commentNeedsFlag(item: Item): boolean {
  const { fields: { comment }, init } = item;
  return comment.length > 0 && !storedComment(item) && comment.length !== init.comment!.length;
}

function nameOf(
  init: EntryInit,
  origin: Origin | undefined,
  settings: Settings,
): { name: string; directory: boolean; stored?: Uint8Array } {
  const given = init.name;
  const unchanged = given === origin?.name;
  const name = unchanged ? copiedName(given) : newName(given, LITERAL_BACKSLASHES in init);
  const endsAsFolder = name ? name.endsWith("/") : /[/\\]$/.test(given);
  const directory = !!init.directory || endsAsFolder;
  if (!name && !directory) throw entryError("unsafe-path", "write", given, "its name is empty");
  if (!name) return { name, directory };
  const stored = unchanged ? storedName(name, origin, settings) : undefined;
  // By its bytes, since half of a Shift JIS character reads as the backslash that ends a folder's name.
  if (stored) return { name, directory: stored[stored.length - 1] === SLASH, stored };
  return { name: directory && !name.endsWith("/") ? name + "/" : name, directory };
}

function encodeName({ name, fields, action }: Item, settings: Settings): void {
  fields.name = settings.text(action, "name", name);
  if (fields.name.length !== name.length) fields.flags |= UTF8;
}

/** Adds a number to its name. */
export function renumber(item: Item, number: number, settings: Settings): void {
  const { fields, origin } = item;
  item.name = numberedName(item.name, number);
  const isKnown = !item.keepsName || findField(origin!.header, UNICODE_PATH_FIELD);
  item.keepsName = false;
  if (isKnown) encodeName(item, settings);
  else {
    fields.name = Uint8Array.from(numberedName(latin1(fields.name), number), (char) => char.charCodeAt(0));
    checkInteger(item.action, "the length of the name", fields.name.length, 0, MAX_16);
  }
  describe(item, settings);
}

/** Level 0 stores. What the entry says comes before what the writer does. */
function compressionOf(init: EntryInit, options: WriteOptions): Compression {
  if (init.level === 0) return "store";
  if (init.compression !== undefined) return init.compression;
  return init.level === undefined && options.level === 0 ? "store" : options.compression ?? "auto";
}

/** Whether the options leave an entry from a reader in the form that it has. */
function staysRaw(
  origin: Origin,
  asked: Compression,
  level: unknown,
  password: boolean,
  bare: boolean,
): boolean {
  const { method, flags } = origin.header;
  // Encryption comes off only to be put on again.
  if (flags & ENCRYPTED) return !(password && origin.unlockable);
  if (password || bare || level !== undefined) return false;
  if (asked === "auto") return origin.sized || method !== STORED;
  return method === (asked === "store" ? STORED : DEFLATE);
}

/** Sets what only the central directory holds. */
export function describe(item: Item, settings: Settings): void {
  const { init, directory, fields, action } = item;
  checkInteger(action, "mode", init.mode, 0, 0o177777);
  const link = init.linkTarget !== undefined || (init as { symlink?: unknown }).symlink === true;
  const type = directory ? TYPE_DIRECTORY : link ? TYPE_SYMLINK : TYPE_FILE;
  const mode = init.mode ?? (directory ? 0o755 : link ? 0o777 : 0o644);
  fields.host = UNIX_HOST;
  // The low byte is for MS-DOS, where 0x10 marks a directory.
  fields.attributes = (type | mode & 0o7777) * 0x10000 + (directory ? 0x10 : 0);
  const stored = storedComment(item);
  fields.comment = stored ?? settings.text(action, "comment", init.comment);
  if (item.origin) keepContext(item, !!stored);
}

function setNoContent(item: Item, settings: Settings): void {
  const { data, init: { stream, size, directory, linkTarget } } = item;
  const hasData = data !== undefined && (settings.bytes(data)?.length ?? (data as Blob | null)?.size) !== 0;
  if (hasData || linkTarget !== undefined || stream && size !== 0 && !directory) {
    throw new TypeError(`Cannot ${item.action}: a directory has no content`);
  }
  item.bytes = EMPTY;
}

function setContent(item: Item, settings: Settings): void {
  const { init, action } = item;
  const data = init.linkTarget ?? item.data ?? (init instanceof Blob ? init : undefined);
  // An entry from a reader checks itself, and new `data` would not match it.
  if (!item.origin || data === undefined) {
    // A FileLike says "unknown" with a size that is not finite.
    item.size = Number.isFinite(init.size) ? init.size : undefined;
    checkInteger(action, "size", item.size, 0);
  }
  if (!item.origin) {
    checkInteger(action, "crc32", init.crc32, -(2 ** 31), MAX_32);
    item.crc32 = init.crc32 === undefined ? undefined : init.crc32 >>> 0;
  }
  if (data !== undefined) {
    const isContent = takeIfAtHand(item, data, settings) || hasFlow(data) || isDeferred(data);
    if (!isContent) throw notContent(item, "`data` is", data);
  } else if (!init.stream) {
    setEmpty(item);
  } else if (typeof init.stream !== "function") {
    throw new TypeError(`Cannot ${action}: \`stream\` must be a function; an open stream goes in \`data\``);
  }
}

function setEmpty(item: Item): void {
  if (item.size !== 0) checkMeantEmpty(item);
  if (item.size) {
    const advice = "it has no `data` or `stream`, and `{ ...entry }` does not copy an entry's content";
    throw entryError("size-mismatch", "write", item.name, `its size is given as ${item.size}, but ${advice}`);
  }
  item.lacksContent = true;
  item.bytes = EMPTY;
  item.size = 0;
}

/** Takes content that is a string, bytes or a Blob, and returns whether it is one of those. */
export function takeIfAtHand(item: Item, data: unknown, settings: Settings): boolean {
  item.bytes = settings.bytes(data);
  if (data instanceof Blob) item.blob = data;
  const size = item.bytes?.length ?? item.blob?.size;
  if (Number.isFinite(size)) {
    checkContent(item, size!);
    item.size = size;
  }
  return size !== undefined;
}

/** Whether the content is known to be read whole before its header is written. */
export function isWhole({ bytes, blob, size = Infinity }: Item): boolean {
  return !!bytes || size <= (blob ? SMALL_BLOB : SMALL_STREAM);
}

/** Compares the real content with what was declared. `more` says that it goes on beyond `size`. */
export function checkContent(item: Item, size: number, crc32?: number, more?: boolean): void {
  if (item.size !== undefined && (more ? size > item.size : size !== item.size)) {
    const reason = `it has ${more ? "at least " : ""}${size} bytes, but its size is given as ${item.size}`;
    throw entryError("size-mismatch", "write", item.name, reason);
  }
  if (item.crc32 !== undefined && crc32 !== undefined && crc32 !== item.crc32) {
    const reason = `CRC-32 is ${hex32(crc32)}, but it is given as ${hex32(item.crc32)}`;
    throw entryError("checksum", "write", item.name, reason);
  }
}
