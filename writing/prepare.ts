// Turns every form of input into one, a `PreparedEntry`: the fields of its headers, and a way to its content.
// It opens no source, and never waits.
import { EMPTY, toBytes } from "../format/bytes.ts";
import { DEFLATE, ENCRYPTED, SLASH, STORED, UNIX_HOST, UTF8 } from "../format/constants.ts";
import { methodOf, readAesField } from "../format/extra_fields.ts";
import { endsAsFolder } from "../format/names.ts";
import { checkValue, type Rule, usageError } from "../format/options.ts";
import { LITERAL_BACKSLASHES, type Origin, originOf } from "../format/origin.ts";
import type { Header } from "../format/records.ts";
import { quote, writeError } from "../format/zip_error.ts";
import {
  checkHasNoContent,
  checkOneContent,
  type FindContent,
  noContentError,
  type PreparedEntry,
  SEEK_CHUNK_SIZE,
  setContent,
  setDeclaredSums,
  VERSION_1_0,
  VERSION_2_0,
} from "./entry.ts";
import {
  addGivenFields,
  cleanCopiedName,
  cleanNewName,
  encodeName,
  findKeptComment,
  findKeptName,
  hasUnmarkedName,
  keepDataFields,
  setCentralFields,
  setTime,
} from "./fields.ts";
import { checkForm, type Form, FORM_RULES, type Settings } from "./settings.ts";
import type { Compression, EntryInit, WriteOptions } from "./types.ts";

const DEFAULT_LEVEL = 6;

export function prepareEntry(
  init: EntryInit,
  settings: Settings,
  isFirst: boolean,
  findContent: FindContent,
): PreparedEntry {
  if (typeof init?.name !== "string") throw namelessError(init);
  const { options } = settings;
  const origin = originOf(init);
  const { name, directory, keptName } = chooseName(init, origin);
  const action = `write ${quote(name || init.name)}`;
  checkEntry(action, init, !!origin, options.reproducible);
  const { data } = init;
  const password = directory ? undefined : toBytes(init.password ?? options.password);
  const isMimetype = isFirst && name === "mimetype" && !password && init.compression !== "deflate";
  const compression = isMimetype || directory ? "store" : chooseCompression(init, options);
  const level = compression === "store" ? undefined : (init.level ?? options.level) || undefined;
  const seekable = !!(init.seekable ?? options.seekable) && compression !== "store";
  // An entry's own password may override the writer's `seekable`, as any of its options may.
  if (seekable && password && (init.seekable || !init.password)) {
    throw usageError(action, "encrypted content cannot be seekable; leave out `seekable`, or store it");
  }
  const hasOriginalContent = !!origin && !directory && data === undefined;
  const isEncryptedCopy = hasOriginalContent && !!(origin.header.flags & ENCRYPTED);
  const raw = isEncryptedCopy
    ? keepsEncryption(init, origin, settings, action)
    : hasOriginalContent && !password && !isMimetype && canCopyRaw(origin, compression, level, seekable);
  const named = { init, name, action, origin, raw };
  if (directory) checkHasNoContent(named, data);
  else if (!raw) checkOneContent(named, data);
  const content = findContent(named, directory ? EMPTY : raw ? undefined : init.linkTarget ?? data, options);
  if (!content) throw noContentError(named, data);
  const entry: PreparedEntry = {
    init,
    name,
    directory,
    action,
    fields: {
      name: keptName ?? EMPTY,
      comment: EMPTY,
      keptExtra: EMPTY,
      extra: EMPTY,
      host: UNIX_HOST,
      versionNeeded: directory ? VERSION_2_0 : VERSION_1_0,
      // The flag must be the same in both headers, but the comment of an entry that is read forward is still to
      // come. So a copy has the flag whenever its comment could need it.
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
      alignment: isMimetype ? undefined : init.align ?? options.align,
    },
    data,
    content,
    size: undefined,
    crc32: undefined,
    ownTime: undefined,
    compression,
    level: level ?? DEFAULT_LEVEL,
    engine: options.engine,
    password,
    seekable,
    chunkOffsets: undefined,
    avoidsDescriptor: false,
    isReplacement: false,
    hasGivenTimeField: false,
    origin,
    keepsName: !!keptName,
    keepsTime: false,
    raw,
    isMimetype,
  };
  if (!keptName) encodeName(entry);
  addGivenFields(entry);
  setTime(entry, settings);
  if (raw) keepDataFields(entry.fields, origin!);
  else if (!directory) setDeclaredSums(entry);
  setContent(entry, content);
  setCentralFields(entry);
  if (commentNeedsUtf8Flag(entry) && !hasUnmarkedName(entry)) entry.fields.flags |= UTF8;
  return entry;
}

/** `keptName` is set if the name of an entry from a reader is written with the bytes that it had. */
function chooseName(
  init: EntryInit,
  origin: Origin | undefined,
): { name: string; directory: boolean; keptName?: Uint8Array } {
  const given = init.name;
  const isUnchanged = given === origin?.name;
  const name = isUnchanged ? cleanCopiedName(given) : cleanNewName(given, LITERAL_BACKSLASHES in init);
  const hasFolderName = name ? name.endsWith("/") : endsAsFolder(given);
  // A reader knows better than the name, which may end in a slash although the entry has content.
  const directory = !!init.directory || hasFolderName && !isUnchanged;
  if (!name && !directory) throw writeError("unsafe-path", given, "its name is empty");
  if (!name) return { name, directory };
  const keptName = isUnchanged ? findKeptName(name, origin) : undefined;
  // The bytes decide, since the second half of a Shift JIS character can read as a backslash that ends a folder.
  const mayBeHalfCharacter = hasFolderName && keptName?.at(-1) !== SLASH;
  if (keptName) return { name, directory: directory && !mayBeHalfCharacter, keptName };
  return { name: directory && !name.endsWith("/") ? name + "/" : name, directory };
}

/** Level 0 and "store" mean the same. The entry's own options come before the writer's. */
function chooseCompression(init: EntryInit, options: WriteOptions): Compression {
  const compressionOf = ({ level, compression }: Form) => level === 0 ? "store" : compression;
  const general = compressionOf(options) ?? "auto";
  return compressionOf(init) ?? (general === "store" && init.level ? "auto" : general);
}

/** Whether the options leave the data of an entry from a reader as it is stored. */
function canCopyRaw(
  { header, sized }: Origin,
  compression: Compression,
  level: number | undefined,
  seekable: boolean,
): boolean {
  // A stored entry is seekable already.
  const gainsFromIndex = header.method !== STORED && (!sized || header.size > SEEK_CHUNK_SIZE);
  if (level !== undefined || seekable && gainsFromIndex) return false;
  return compression === "auto" ? sized || header.method !== STORED : hasMethod(header, compression);
}

function hasMethod(header: Header, compression: "store" | "deflate"): boolean {
  return methodOf(header) === (compression === "store" ? STORED : DEFLATE);
}

/** Whether an encrypted entry from a reader is copied as it is. It throws for an option that cannot be applied. */
function keepsEncryption(init: EntryInit, origin: Origin, settings: Settings, action: string): boolean {
  const { options, aesStrength } = settings;
  const { header, unlockable } = origin;
  if ((init.password ?? options.password) !== undefined) {
    if (unlockable) return false;
    const reason =
      "it is encrypted, so its password can be changed only if its reader has the old `password`";
    throw writeError("password-required", init.name, reason);
  }
  const compression = chooseCompression(init, options);
  const asksOtherMethod = compression !== "auto" && !hasMethod(header, compression);
  const asksLevel = compression !== "store" && !!(init.level ?? options.level);
  const asksOtherCipher = !!options.encryption && aesStrength !== (readAesField(header)?.strength ?? 0);
  if (!asksOtherMethod && !asksLevel && !asksOtherCipher) return true;
  const advice = "give its reader the `password`, and the writer one too, or `password: false`";
  throw usageError(action, `it is encrypted, so its cipher, compression and level cannot change; ${advice}`);
}

/** Whether its comment has been encoded here, and is not ASCII. */
function commentNeedsUtf8Flag(entry: PreparedEntry): boolean {
  const { fields: { comment }, init } = entry;
  return comment.length > 0 && !findKeptComment(entry) && comment.length !== init.comment!.length;
}

function namelessError(init: unknown): TypeError {
  const reason = ArrayBuffer.isView(init)
    ? "it is bytes with no name; pass the entries, and not an archive that is already written"
    : "it has no name";
  return usageError("write an entry", reason);
}

// Refuses the keys of an entry that would be ignored, or would not mean what they seem to. Any other key may be a
// field of the entry's owner.

const MODE: Rule = { least: 0, most: 0o177777 };
const LEAST_STICKY_MODE = 0o1000;
const FORM_KEYS = /* @__PURE__ */ Object.keys(FORM_RULES) as (keyof Form)[];

/** The keys by which JSZip and archiver change what an entry means, and one that only a writer has. */
const REFUSED_KEYS: [key: string, advice: string][] = [
  ["base64", "decode the text, and give its bytes as `data`"],
  ["binary", "a string is written as UTF-8, so give bytes as `data`"],
  ["unixPermissions", "the key is `mode`"],
  ["date", "the key is `lastModified`"],
  ["mtime", "the key is `lastModified`"],
  ["store", 'write `compression: "store"`'],
  ["encryption", "it is an option of the writer, for all entries"],
];

/** `isCopy` is for an entry from a reader, whose own members are right by construction. */
function checkEntry(action: string, init: EntryInit, isCopy: boolean, reproducible?: boolean): void {
  for (const [key, advice] of REFUSED_KEYS) {
    if (Reflect.get(init, key) !== undefined) throw usageError(action, `\`${key}\` is not read; ${advice}`);
  }
  for (const key of FORM_KEYS) {
    if (key in init) checkValue(action, key, init[key], FORM_RULES[key]);
  }
  checkForm(action, init, reproducible);
  checkValue(action, "linkTarget", init.linkTarget, "string");
  if (isCopy && !Object.hasOwn(init, "mode")) return;
  checkValue(action, "directory", init.directory, "boolean");
  checkValue(action, "mode", init.mode, MODE);
  if (isDecimalByMistake(init.mode)) {
    throw usageError(action, `mode is ${init.mode} in decimal; write 0o${init.mode}`);
  }
  const { symlink = false } = init as { symlink?: unknown };
  if (typeof symlink !== "boolean") {
    throw usageError(action, "`symlink` is not read; the key is `linkTarget`");
  }
}

/** Whether it is a number such as 644 or 755. In octal, those are sticky, and all but closed to their owner. */
export function isDecimalByMistake(mode = 0): boolean {
  return mode >= LEAST_STICKY_MODE && /^[0-7]{3}$/.test(String(mode));
}
