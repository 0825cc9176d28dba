// Turns every form of input into one: an entry's header fields, and a way to its content.
import { concat, EMPTY, hex32 } from "../format/bytes.ts";
import {
  AES_FIELD,
  DEFLATE,
  ENCRYPTED,
  HAS_DESCRIPTOR,
  MAX_32,
  STORED,
  STRONG_ENCRYPTION_FIELD,
  TYPE_DIRECTORY,
  TYPE_FILE,
  TYPE_SYMLINK,
  UTF8,
} from "../format/constants.ts";
import { type Origin, originOf } from "../format/copying.ts";
import { findField } from "../format/extra_fields.ts";
import type { EntryFields } from "../format/headers.ts";
import { entryError, quote } from "../format/zip_error.ts";
import { isFlowing, isResponse } from "../streams/feed.ts";
import { checkInteger, type Settings } from "./settings.ts";
import type { Compression, EntryInit } from "./types.ts";

/** A stream up to this long is read before its header is written, so that it needs no descriptor. */
export const SMALL_STREAM = 64 * 1024;
/** The same for a Blob, which cannot stall, but may be a file on disk. */
const SMALL_BLOB = 4 * 1024 * 1024;

/** An entry, checked. With neither `bytes` nor `blob`, its content is `init`'s `data` or `stream()`. */
export interface Item {
  init: EntryInit;
  name: string;
  /** Completes "Cannot …". */
  action: string;
  /** Complete but for what depends on the content: method, sums, offset and Zip64. */
  fields: EntryFields;
  bytes: Uint8Array | undefined;
  blob: Blob | undefined;
  /** As declared, or as known from `bytes` or `blob`. */
  size: number | undefined;
  crc32: number | undefined;
  compression: Compression;
  level: number;
  password: Uint8Array | undefined;
  /** Set on an entry from a reader. */
  origin: Origin | undefined;
  /** Whether its bytes are copied as they are stored. */
  raw: boolean;
  /** Whether it is the `mimetype` that EPUB and ODF want first: stored, with no extra field. */
  bare: boolean;
}

export function toItem(init: EntryInit, settings: Settings, first: boolean): Item {
  if (typeof init?.name !== "string") throw new TypeError("Cannot write an entry: it has no name");
  const { options } = settings;
  let name = cleanName(init.name);
  const directory = !!init.directory || name.endsWith("/");
  if (directory && !name.endsWith("/")) name += "/";
  const action = `write ${quote(name)}`;
  settings.checkForm(init, action);
  const origin = originOf(init);
  const password = directory ? undefined : settings.bytes(init.password ?? options.password);
  const bare = first && name === "mimetype" && !password && init.compression !== "deflate";
  const asked = bare || directory ? "store" : init.compression ?? options.compression ?? "auto";
  const level = init.level ?? options.level;
  const raw = !!origin && !directory && init.data === undefined &&
    staysRaw(origin, asked, level, !!password, bare);
  const item: Item = {
    init,
    name,
    action,
    fields: {
      name: settings.text(action, "name", name),
      comment: EMPTY,
      extra: EMPTY,
      versionNeeded: directory ? 20 : 10,
      flags: 0,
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
    bytes: undefined,
    blob: undefined,
    size: undefined,
    crc32: undefined,
    compression: asked,
    level: level ?? 6,
    password: raw ? undefined : password,
    origin,
    raw,
    bare,
  };
  setTime(item, settings);
  describe(item, settings);
  if (raw) adopt(item.fields, origin!);
  else if (directory) setNoContent(item, settings);
  else setContent(item, settings);
  return item;
}

function cleanName(given: string): string {
  const name = given.replace(/^(\.?\/)+/, "");
  const fault = !name || name === "."
    ? "is empty"
    : name.includes("\0")
    ? "has a NUL character"
    : /^([a-z]:|\\)/i.test(name)
    ? "starts with a drive or a backslash"
    : /(^|[/\\])\.\.($|[/\\])/.test(name) && 'has a ".." part';
  if (fault) throw entryError("unsafe-path", "write", given, `its name ${fault}`);
  return name;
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

function setTime({ init, fields, action, bare }: Item, settings: Settings): void {
  const time = +(init.lastModified ?? settings.now);
  if (!Number.isFinite(time)) throw new RangeError(`Cannot ${action}: lastModified is not a valid time`);
  fields.dosTime = settings.dosTime(time);
  if (!bare) fields.modified = Math.floor(time / 1000);
}

/** Sets what only the central directory holds. */
export function describe({ init, name, fields, action }: Item, settings: Settings): void {
  checkInteger(action, "mode", init.mode, 0, 0o177777);
  const link = init.linkTarget !== undefined || (init as { symlink?: unknown }).symlink === true;
  const directory = name.endsWith("/");
  const type = directory ? TYPE_DIRECTORY : link ? TYPE_SYMLINK : TYPE_FILE;
  const mode = init.mode ?? (directory ? 0o755 : link ? 0o777 : 0o644);
  // The low byte is for MS-DOS, where 0x10 marks a directory.
  fields.attributes = (type | mode & 0o7777) * 0x10000 + (directory ? 0x10 : 0);
  fields.comment = settings.text(action, "comment", init.comment);
  if (fields.name.length !== name.length || fields.comment.length !== (init.comment?.length ?? 0)) {
    fields.flags |= UTF8;
  }
}

/** Takes over the fields that the stored bytes depend on. */
function adopt(fields: EntryFields, { header, sized }: Origin): void {
  fields.method = header.method;
  fields.versionNeeded = header.zip64 && header.method <= DEFLATE ? 20 : header.versionNeeded & 0xff;
  // Bits 1 and 2 are the method's options, and bit 6 is strong encryption.
  fields.flags |= header.flags & 0b1000111 | (sized ? 0 : HAS_DESCRIPTOR);
  if (!(header.flags & ENCRYPTED)) return;
  fields.extra = concat([AES_FIELD, STRONG_ENCRYPTION_FIELD].flatMap((id) => {
    const data = findField(header, id);
    return data ? [Uint8Array.of(id, id >> 8, data.length, data.length >> 8), data] : [];
  }));
  // With a descriptor, ZipCrypto checks the password against the DOS time, so both must stay.
  if (!fields.extra.length && header.flags & HAS_DESCRIPTOR) {
    fields.flags |= HAS_DESCRIPTOR;
    fields.dosTime = header.dosTime;
  }
}

function setNoContent(item: Item, settings: Settings): void {
  const { data, stream, size, directory, linkTarget } = item.init;
  const hasData = data !== undefined && (settings.bytes(data)?.length ?? (data as Blob).size) !== 0;
  if (hasData || linkTarget !== undefined || stream && size !== 0 && !directory) {
    throw new TypeError(`Cannot ${item.action}: a directory has no content`);
  }
  item.bytes = EMPTY;
}

function setContent(item: Item, settings: Settings): void {
  const { init, action } = item;
  const data = init.linkTarget ?? init.data ??
    (init instanceof Blob ? init : init.stream ? undefined : EMPTY);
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
  item.bytes = settings.bytes(data);
  if (data instanceof Blob) item.blob = data;
  const known = item.bytes?.length ?? item.blob?.size;
  if (Number.isFinite(known)) {
    checkContent(item, known!);
    item.size = known;
  } else if (data === undefined ? typeof init.stream !== "function" : !isOpen(data) && !item.blob) {
    throw new TypeError(`Cannot ${action}: data must be a string, bytes, a Blob, a Response or a stream`);
  }
}

function isOpen(data: unknown): boolean {
  return isFlowing(data) || isResponse(data);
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
