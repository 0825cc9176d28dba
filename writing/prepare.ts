// Turns every form of input into one, a `PreparedEntry`: the fields of its headers, and a way to its content.
// It opens no source, and never waits.
import { asBytes, concat, EMPTY, fromLatin1, latin1, sameBytes, toBytes } from "../format/bytes.ts";
import {
  AES_FIELD,
  ALIGNMENT_FIELD,
  ALL_MODE_BITS,
  BACKSLASH,
  copyField,
  copyTimeFields,
  DEFLATE,
  DOS_DIRECTORY,
  ENCRYPTED,
  type ExtraField,
  findField,
  FIRST_DOS_TIME,
  FROM_DISK,
  HAS_DESCRIPTOR,
  LITERAL_BACKSLASHES,
  makeField,
  MAX_16,
  methodOf,
  NTFS_FIELD,
  ORIGIN,
  readAesField,
  readTime,
  SLASH,
  STORED,
  STRONG_ENCRYPTION,
  STRONG_ENCRYPTION_FIELD,
  TIMESTAMP_FIELD,
  TYPE_DIRECTORY,
  TYPE_FILE,
  TYPE_SYMLINK,
  UNICODE_COMMENT_FIELD,
  UNICODE_PATH_FIELD,
  UNIX_HOST,
  UTF8,
  ZIP64_FIELD,
} from "../format/fields.ts";
import {
  endsAsFolder,
  forwardSlashes,
  insertNumber,
  MEANT_AS_DRIVE,
  tidyPath,
  UNUSUAL_IN_PATH,
  withoutDrive,
} from "../format/names.ts";
import { checkValue, usageError } from "../format/options.ts";
import type { HasOrigin, Origin } from "../format/origin.ts";
import { type EntryFields, type Header, nameBytes } from "../format/records.ts";
import { quote, writeError } from "../format/zip_error.ts";
import {
  alignmentFor,
  checkHasNoContent,
  checkOneContent,
  type FindContent,
  MIMETYPE,
  noContentError,
  type PreparedEntry,
  SEEK_CHUNK_SIZE,
  setContent,
  setDeclaredSums,
  VERSION_1_0,
  VERSION_2_0,
} from "./entry.ts";
import { checkEntry, encodeHeaderText, type Form, type Settings } from "./settings.ts";
import type { Compression, EntryInit, WriteOptions } from "./types.ts";

const DEFAULT_LEVEL = 6;
const OWNER_CAN_RUN = 0o100;

export function prepareEntry(
  init: EntryInit,
  settings: Settings,
  isFirst: boolean,
  findContent: FindContent,
): PreparedEntry {
  if (typeof init?.name !== "string") throw namelessError(init);
  const { options } = settings;
  const origin = (init as HasOrigin)[ORIGIN]?.();
  const { name, directory, keptName } = chooseName(init, origin, options);
  const action = `write ${quote(name || init.name)}`;
  checkEntry(action, init, !!origin, options);
  const { data } = init;
  const password = directory ? undefined : toBytes(init.password ?? options.password);
  const isMimetype = isFirst && name === MIMETYPE && !password && init.compression !== "deflate";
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
      alignment: isMimetype ? undefined : init.align ?? alignmentFor(name, options.align),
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
    ignoresDisk: settings.ignoresDisk,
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
  { portable }: WriteOptions,
): { name: string; directory: boolean; keptName?: Uint8Array } {
  const given = portable ? withoutDrive(init.name) : init.name;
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

// The fields of an entry's headers: its name, its time, its extra fields, and what only the central directory holds.

/** Brings a name that the caller made into the form of APPNOTE 4.4.17. The root folder's is `""`. */
export function cleanNewName(given: string, keepsBackslashes: boolean): string {
  if (!UNUSUAL_IN_PATH.test(given)) return given;
  // A UNC path keeps its backslashes too, so that it is refused as a drive is.
  const path = keepsBackslashes || given.startsWith("\\\\") ? given : forwardSlashes(given);
  const name = tidyPath(path);
  checkName(given, name);
  return name;
}

/** A name from another archive loses only a leading `/` or `./`. */
export function cleanCopiedName(given: string): string {
  const name = given.replace(/^(\.?\/|\.$)+/, "");
  checkName(given, name);
  return name;
}

function checkName(given: string, name: string): void {
  const fault = findFault(name);
  if (fault) throw writeError("unsafe-path", given, `its name ${fault}`);
}

function findFault(name: string): string | undefined {
  if (name.includes("\0")) return "has a NUL character";
  if (MEANT_AS_DRIVE.test(name) || /^[/\\]/.test(name)) return "starts with a drive or a backslash";
  if (/(^|[/\\])\.\.($|[/\\])/.test(name)) return 'has a ".." part';
}

/** Whether a name would pass `checkName`, in whichever encoding it is. */
export function isSafeName(bytes: Uint8Array): boolean {
  return !findFault(latin1(bytes));
}

/** Puts the entry's name into its fields as UTF-8, with the flag for that unless the name is ASCII. */
function encodeName({ name, fields, action }: PreparedEntry): void {
  fields.name = encodeHeaderText(action, "name", name);
  if (fields.name.length !== name.length) fields.flags |= UTF8;
}

/** Noon UTC on 1980-01-01, the first moment when it is 1980 in every zone. Python refuses to zip older files. */
const FIXED_TIME = 315_576_000_000;
const ISO_DATE =
  /^(\d{4})(?:-(\d\d)(?:-(\d\d))?)?(?:[T ](\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))?(?: ?(Z|[+-]\d\d)(?::?(\d\d))?)?)?$/i;

/** Sets the entry's own time, or else that of its content, or else the default. */
export function setTime(entry: PreparedEntry, settings: Settings): void {
  const { init, fields, origin } = entry;
  const given = isIgnored(entry, "lastModified")
    ? undefined
    : init.lastModified ?? entry.content.lastModified;
  // A DOS time has no zone, so it would come out differently in each if it were converted and back.
  entry.keepsTime = !!origin && given === readTime(origin.header);
  fields.modified = undefined;
  if (entry.keepsTime) {
    fields.dosTime = origin!.header.dosTime;
    entry.ownTime = given as number;
    return;
  }
  const isFixed = given === undefined && settings.defaultTime === undefined;
  const defaultTime = settings.defaultTime ?? FIXED_TIME;
  const time = typeof given === "string" ? parseTime(given, settings) : +(given ?? defaultTime);
  if (!Number.isFinite(time)) {
    throw new RangeError(`Cannot ${entry.action}: lastModified is not a Date, a number or an ISO 8601 date`);
  }
  const isOwn = given !== undefined && given !== null;
  entry.ownTime = isOwn ? time : undefined;
  fields.dosTime = isFixed ? FIRST_DOS_TIME : settings.toDosTime(time);
  if (!entry.isMimetype && !entry.hasGivenTimeField) fields.modified = Math.floor(time / 1000);
}

/** Whether a field is the disk's, and not the caller's, in an archive that leaves those out. */
function isIgnored({ init, content, ignoresDisk }: PreparedEntry, key: "lastModified" | "mode"): boolean {
  if (!ignoresDisk) return false;
  if (init[key] === undefined) return !!content.file;
  return init[key] === (init as { [FROM_DISK]?: Partial<EntryInit> })[FROM_DISK]?.[key];
}

/**
 * Parses an ISO 8601 date or a number, and gives `NaN` for anything else. `Date.parse` alone would guess at other
 * forms, and at days that do not exist, differently in each engine.
 */
function parseTime(text: string, settings: Settings): number {
  const match = ISO_DATE.exec(text);
  if (!match) return text.trim() ? Number(text) : NaN;
  const [, year, month = "01", day = "01", clock, fraction = "0", zone, zoneMinutes = "00"] = match;
  const date = `${year}-${month}-${day}`;
  const midnight = Date.parse(date);
  if (new Date(midnight).getUTCDate() !== +day) return NaN;
  if (!clock) return midnight;
  const milliseconds = Number(fraction.padEnd(3, "0").slice(0, 3));
  if (!zone) return parseWallClock(`${date}T${clock}`, settings) + milliseconds;
  return Date.parse(`${date}T${clock}${/z/i.test(zone) ? "Z" : `${zone}:${zoneMinutes}`}`) + milliseconds;
}

function parseWallClock(text: string, { timeZone, options }: Settings): number {
  if (timeZone) return timeZone.fromWallClock(Date.parse(`${text}Z`));
  return Date.parse(options.reproducible ? `${text}Z` : text);
}

// The extra fields that the caller gives, and the room that all of an entry's must fit in.

/** Leaves room for the Zip64, time and AES fields, and for the alignment field without its padding. */
const MAX_EXTRA_LENGTH = 65_407;

/** The fields that say how the data is stored, each with the option that makes it. */
const WRITERS_OWN: [id: number, option: string][] = [
  [ZIP64_FIELD, "zip64"],
  [AES_FIELD, "password"],
  [STRONG_ENCRYPTION_FIELD, "password"],
  [ALIGNMENT_FIELD, "align"],
];

function addGivenFields(entry: PreparedEntry): void {
  const { init, fields, action } = entry;
  // An entry from a reader has a getter of this name, which lists the fields of the form that it had.
  const given = entry.origin && !Object.hasOwn(init, "extraFields") ? undefined : init.extraFields;
  if (given === undefined) return;
  if (!Array.isArray(given)) throw usageError(action, "extraFields must be an array of { id, data }");
  fields.extra = concat(given.map((field) => encodeField(action, field)));
  entry.hasGivenTimeField = given.some(({ id }) => id === TIMESTAMP_FIELD || id === NTFS_FIELD);
}

function encodeField(action: string, field: ExtraField | undefined): Uint8Array {
  const data = asBytes(field?.data);
  if (!data || field?.id === undefined) {
    throw usageError(action, "an extra field must have an `id`, and bytes as its `data`");
  }
  checkValue(action, "the id of an extra field", field.id, { least: 0, most: MAX_16 });
  const [, option] = WRITERS_OWN.find(([id]) => id === field.id) ?? [];
  if (option) {
    const id = field.id.toString(16).padStart(4, "0");
    throw usageError(action, `extra field 0x${id} comes from the \`${option}\` option, and cannot be given`);
  }
  return makeField(field.id, data);
}

function checkExtraLength({ name, fields }: PreparedEntry): void {
  const room = MAX_EXTRA_LENGTH - (fields.alignment ?? 0);
  if (fields.keptExtra.length + fields.extra.length <= room) return;
  throw writeError("limit", name, `its extra fields are over ${room} bytes`);
}

/** Sets what only the central directory holds: the host, the attributes and the comment. */
export function setCentralFields(entry: PreparedEntry): void {
  const { init, fields, action } = entry;
  // Read forward, an entry that only its attributes mark as a folder was written before that was known.
  const isMarkedFolder = !!entry.origin && entry.data === undefined && init.directory &&
    !entry.name.endsWith("/");
  const directory = entry.directory || !!isMarkedFolder;
  setAttributes(entry, directory);
  const keptComment = findKeptComment(entry);
  fields.comment = keptComment ?? encodeHeaderText(action, "comment", init.comment);
  if (entry.origin) keepExtraFieldsAndHost(entry, !!keptComment);
  checkExtraLength(entry);
}

/** For a file on disk that is known only at its turn. A name in a code page keeps its host, by which tools read it. */
export function setModeOfContent(entry: PreparedEntry): void {
  if (entry.content.mode !== undefined && !hasUnmarkedName(entry)) setAttributes(entry, false);
}

function setAttributes(entry: PreparedEntry, directory: boolean): void {
  // The upper half is for Unix, and the low byte for MS-DOS.
  entry.fields.attributes = chooseTypeAndMode(entry, directory) * 0x10000 + (directory ? DOS_DIRECTORY : 0);
  entry.fields.host = UNIX_HOST;
}

function chooseTypeAndMode(entry: PreparedEntry, directory: boolean): number {
  const { init, content } = entry;
  const isLink = init.linkTarget !== undefined || (init as { symlink?: unknown }).symlink === true;
  const found = init.mode === undefined ? content.mode : init.mode & ALL_MODE_BITS;
  const mode = isIgnored(entry, "mode") ? undefined : found;
  if (directory) return TYPE_DIRECTORY | (mode ?? 0o755);
  if (isLink) return TYPE_SYMLINK | (mode ?? 0o777);
  // As in git, a reproducible archive keeps only whether a file can be run.
  return TYPE_FILE | (mode ?? (found! & OWNER_CAN_RUN ? 0o755 : 0o644));
}

// What an entry from a reader keeps of its header. A name, a comment and a time are kept as they are stored,
// since their encoding and their zone are often unknown, and converting would write a guess down as a fact.

/** A Unicode Path field's id, length, version and CRC come before its text. */
export const UNICODE_TEXT_AT = 9;
/** Flag bits 1 and 2, whose meaning depends on the method (APPNOTE 4.4.4). */
const METHOD_OPTIONS = 0b110;

/**
 * The stored bytes of a name that the caller has not changed, and which is `name` once cleaned. `undefined` means
 * that the name is to be written as UTF-8.
 */
function findKeptName(name: string, origin: Origin): Uint8Array | undefined {
  if (origin.transcoded) return;
  const { header } = origin;
  const stored = nameBytes(header);
  const droppedLength = origin.name.length - name.length;
  const utf8 = toBytes(origin.name)!;
  // The reader has turned the backslashes of DOS into slashes.
  const isUtf8 = stored.length === utf8.length &&
    stored.every((byte, i) => byte === utf8[i] || byte === BACKSLASH);
  if (isUtf8) return !droppedLength && sameBytes(stored, utf8) ? stored : undefined;
  // If there is a Unicode Path field, its text is what has been cleaned and checked, and these bytes have not.
  if (findField(header, UNICODE_PATH_FIELD) && droppedLength) return;
  const kept = stored.subarray(droppedLength);
  // Other tools may read the bytes in another code page, and find a backslash in the middle of a character.
  return isSafeName(kept) ? kept : undefined;
}

/** The comment's bytes, if it is unchanged and they mean the same under the flag that is being written. */
function findKeptComment({ init, origin, fields }: PreparedEntry): Uint8Array | undefined {
  const central = origin?.central();
  if (!central || origin!.transcoded || Object.hasOwn(init, "comment")) return;
  if (fields.flags & UTF8 && !(central.flags & UTF8)) return;
  return central.bytes.subarray(central.commentAt, central.end);
}

/** Keeps the fields that say what a stored name, comment or time means. */
function keepExtraFieldsAndHost(entry: PreparedEntry, keepsComment: boolean): void {
  const { fields, keepsName } = entry;
  const { header } = entry.origin!;
  const central = entry.origin!.central();
  const kept = [];
  const keepsTimeFields = entry.keepsTime && !entry.hasGivenTimeField;
  if (keepsTimeFields) kept.push(central && copyTimeFields(central) || copyTimeFields(header));
  if (keepsName && !(fields.flags & UTF8)) {
    const path = central && copyField(central, UNICODE_PATH_FIELD) || copyField(header, UNICODE_PATH_FIELD);
    if (path && isSafeName(path.subarray(UNICODE_TEXT_AT))) kept.push(path);
  }
  if (keepsComment) kept.push(copyField(central!, UNICODE_COMMENT_FIELD));
  fields.keptExtra = entry.isMimetype ? EMPTY : concat(kept.filter((field) => !!field));
  // Tools choose the code page of an unmarked name, and the meaning of a backslash in it, by the host.
  const dependsOnHost = hasUnmarkedName(entry) || keepsName && fields.name.includes(BACKSLASH);
  if (central && dependsOnHost && entry.init.mode === undefined) {
    fields.host = central.versionMadeBy >> 8;
    fields.attributes = central.attributes;
  }
}

/** Whether its name is in an encoding that the header does not state. */
export function hasUnmarkedName({ fields }: PreparedEntry): boolean {
  return !(fields.flags & UTF8) && fields.name.some((byte) => byte > 127);
}

/** Keeps the fields that are needed to decode data which is copied as it is stored. */
function keepDataFields(fields: EntryFields, { header, sized }: Origin): void {
  fields.method = header.method;
  // The copy may not need Zip64, and then it does not need the version for that either.
  const isVersionForZip64 = header.zip64 && header.method <= DEFLATE;
  fields.versionNeeded = isVersionForZip64 ? VERSION_2_0 : header.versionNeeded & 0xff;
  fields.flags |= header.flags & (ENCRYPTED | METHOD_OPTIONS | STRONG_ENCRYPTION);
  if (!sized) fields.flags |= HAS_DESCRIPTOR;
  if (!(header.flags & ENCRYPTED)) return;
  const cipherFields = concat(
    [AES_FIELD, STRONG_ENCRYPTION_FIELD].map((id) => copyField(header, id) ?? EMPTY),
  );
  fields.extra = concat([cipherFields, fields.extra]);
  const isZipCrypto = !cipherFields.length;
  // With a descriptor, ZipCrypto checks the password against the DOS time, so both must stay.
  if (isZipCrypto && header.flags & HAS_DESCRIPTOR) {
    fields.flags |= HAS_DESCRIPTOR;
    fields.dosTime = header.dosTime;
  }
}

export function setName(entry: PreparedEntry, name: string): void {
  Object.assign(entry, { name, keepsName: false });
  encodeName(entry);
  setCentralFields(entry);
}

/** A copy of the entry with a number in its name: in the part that follows so many slashes, or else in the last. */
export function copyWithNumber(entry: PreparedEntry, number: number, part?: number): PreparedEntry {
  const fields = { ...entry.fields };
  const copy = { ...entry, fields, name: insertNumber(entry.name, number, part), keepsName: false };
  const isTextCertain = !entry.keepsName || findField(entry.origin!.header, UNICODE_PATH_FIELD);
  if (isTextCertain) encodeName(copy);
  else {
    // The encoding may have been guessed, so the number goes into the bytes as they are stored.
    fields.name = fromLatin1(insertNumber(latin1(fields.name), number, part));
    checkValue(entry.action, "the length of the name", fields.name.length, { least: 0, most: MAX_16 });
  }
  setCentralFields(copy);
  return copy;
}
