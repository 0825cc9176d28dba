// Names and comments as text (APPNOTE appendix D, 4.6.8 and 4.6.9).
import { EMPTY, latin1, offsetInPage, RecordPages, u16, u32 } from "./bytes.ts";
import { BACKSLASH, findField, SLASH, UNICODE_COMMENT_FIELD, UNICODE_PATH_FIELD, UTF8 } from "./fields.ts";
import { centralFlags, hasCentralField, hasContent, type Header, nameBytes } from "./records.ts";
import { archiveError, entryError, quote } from "./zip_error.ts";

/** Code page 437 from 0x80 up. `TextDecoder` does not have it. */
export const CP437_UPPER_HALF = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";

/** One bit for each host that writes backslashes: MS-DOS, OS/2, and three numbers used for Windows. */
const DOS_HOSTS = /* @__PURE__ */ (() => 1 << 0 | 1 << 6 | 1 << 10 | 1 << 11 | 1 << 14)();

/** Bytes that CP437 shows as a line, a sign or a Greek letter, next to another that is not ASCII. */
const GARBLED = /[\xa6-\xe0\xe2-\xff][\x80-\xff]|[\x80-\xff][\xa6-\xe0\xe2-\xff]/;

/** What CP437 has in place of other pages' letters: lines, blocks and mathematical signs. */
export const UNNATURAL_IN_CP437 = /[\xa9\xaa\xb0-\xe0\xe2-\xe5\xe7-\xf0\xf2-\xf5\xf7\xf9\xfb\xfc\xfe]/;

/** An encoding for text that is not marked as UTF-8. */
export interface LegacyEncoding {
  decode(bytes: Uint8Array): string;
  /** Whether text that is valid UTF-8 is in this encoding all the same. */
  claims?(bytes: Uint8Array): boolean;
}

export const CP437: LegacyEncoding = /* @__PURE__ */ dosPage(CP437_UPPER_HALF);

/** A page that has ASCII, and these characters from 0x80 up. */
export function dosPage(upperHalf: string): LegacyEncoding {
  const characterOf = (byte: number): string => upperHalf[byte - 128] ?? String.fromCharCode(byte);
  return { decode: (bytes) => Array.from(bytes, characterOf).join("") };
}

/** Decodes the text in an archive's headers. */
export class HeaderTextDecoder {
  legacy: LegacyEncoding = CP437;
  /** Whether the caller has named `legacy`. It then counts for all unmarked text. */
  readonly #isNamed: boolean;
  #utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
  #crc32: (bytes: Uint8Array) => number;

  constructor(isNamed: boolean, crc32: (bytes: Uint8Array) => number) {
    this.#isNamed = isNamed;
    this.#crc32 = crc32;
  }

  /** Text that is not marked as UTF-8. */
  unmarked(bytes: Uint8Array): string {
    const text = this.#isNamed ? undefined : this.#decodeIfUtf8(bytes);
    return text === undefined || this.legacy.claims?.(bytes) ? this.legacy.decode(bytes) : text;
  }

  #decodeIfUtf8(bytes: Uint8Array): string | undefined {
    const text = this.#utf8.decode(bytes);
    if (!text.includes("\ufffd") || isUtf8(bytes)) return text;
  }

  /** The text if the header has it as UTF-8, under the flag or in a field. Some tools set the flag on other bytes. */
  #marked(header: Header, bytes: Uint8Array, fieldId: number): string | undefined {
    const flagged = header.flags & UTF8 ? this.#decodeIfUtf8(bytes) : undefined;
    if (flagged !== undefined) return flagged;
    const field = findField(header, fieldId);
    // A field whose CRC differs was left behind by a tool that renamed the entry without knowing of it.
    const isReadable = field && field.length > 5 && field[0] === 1;
    const isCurrent = isReadable && u32(field, 1) === this.#crc32(bytes);
    if (!isCurrent) return;
    const text = this.#decodeIfUtf8(field.subarray(5));
    // A tool that did not know the code page has filled the field with its misreading. The caller does know.
    const isMisreading = this.#isNamed && GARBLED.test(latin1(bytes)) && text === CP437.decode(bytes);
    if (!isMisreading) return text;
  }

  /** The name with its backslashes, if the header has it as UTF-8. */
  markedName(header: Header): string | undefined {
    return this.#marked(header, nameBytes(header), UNICODE_PATH_FIELD);
  }

  /** Whether only a code page can say what the name is. */
  needsCodePage(header: Header): boolean {
    return !isUtf8(header.bytes, header.nameAt, header.extraAt) && this.markedName(header) === undefined;
  }

  /** Whether an ASCII name in the central header at `at` decodes to itself, with no `encoding` or field to change it. */
  keepsAsciiNameAt(view: DataView, at: number): boolean {
    if (centralFlags(view, at) & UTF8) return true;
    return !this.#isNamed && !hasCentralField(view, at, UNICODE_PATH_FIELD);
  }

  /** A local header names no host, so it counts as MS-DOS: host 0. */
  name(header: Header, isFile = hasContent(header)): string {
    const name = this.markedName(header) ?? this.unmarked(nameBytes(header));
    const host = header.versionMadeBy >> 8;
    const usesBackslashes = host < 15 && DOS_HOSTS >> host & 1;
    if (!usesBackslashes) return name;
    // At the end of a file's name, it is no separator but half of a character in some other code page.
    return isFile && name.endsWith("\\") ? forwardSlashes(name.slice(0, -1)) + "\\" : forwardSlashes(name);
  }

  comment(header: Header): string {
    const bytes = header.bytes.subarray(header.commentAt, header.end);
    return this.#marked(header, bytes, UNICODE_COMMENT_FIELD) ?? this.unmarked(bytes);
  }
}

// What a reader can do about code pages with nothing that loads on demand: check the name of one, use the runtime's
// decoder, and notice names that are not in CP437.

/** The DOS code pages that `TextDecoder` lacks. */
const DOS_PAGES = [437, 720, 737, 775, 850, 852, 855, 857, 858, 860, 861, 862, 863, 864, 865, 869, 1125];

/** The pages that `TextDecoder` has under another name, by their number on Windows. */
const STANDARD_NAMES: Record<string, string> = {
  866: "ibm866",
  874: "windows-874",
  932: "shift_jis",
  936: "gbk",
  949: "euc-kr",
  950: "big5",
  20866: "koi8-r",
  54936: "gb18030",
  65001: "utf-8",
};

/** The one name of an encoding: `cp850` for a DOS page, and else that of the WHATWG Encoding Standard. */
export function codePageName(label: string): string {
  const text = String(label).trim().toLowerCase();
  const number = /^(?:cp|ibm|ms|dos|oem|windows)?[-_]?(\d+)$/.exec(text)?.[1] ?? "";
  if (DOS_PAGES.includes(Number(number))) return `cp${number}`;
  if (/^125[0-8]$/.test(number)) return `windows-${number}`;
  // Node 20 does not know this one.
  if (text === "iso-8859-16") return text;
  try {
    return new TextDecoder(STANDARD_NAMES[number] ?? text).encoding;
  } catch {
    throw new RangeError(
      `Cannot use the encoding ${
        quote(String(label))
      }: give a code page such as "cp932", or a TextDecoder label`,
    );
  }
}

/** What Node's decoder gives for the characters that it lacks: controls, and those for private use. */
const STAND_IN = /[\x80-\x9f\ue000-\uf8ff]/;
/** In KOI8-U, that of Node 20 has these in place of two letters. */
const KOI8_U_STAND_IN = /[╝╬]/;

/** The runtime's own decoder, which fails where it may be wrong. `advice` ends the message. */
export function runtimeCodePage(name: string, advice: string): LegacyEncoding {
  const standIn = name === "koi8-u" ? KOI8_U_STAND_IN : STAND_IN;
  const decode = (bytes: Uint8Array): string => {
    const text = decodeIfKnown(name, bytes);
    if (text !== undefined && !standIn.test(text)) return text;
    const what = text === undefined ? "the code page" : `a character of ${quote(text)} in`;
    throw archiveError("unsupported", `this runtime's TextDecoder lacks ${what} ${name}; ${advice}`);
  };
  decode(EMPTY);
  return { decode };
}

function decodeIfKnown(name: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(name).decode(bytes);
  } catch {
    // The constructor has refused the name.
  }
}

/** Signs that are in no name, signs in the middle of a word, and katakana, each of which starts with `â`. */
const MISREAD = /[₧ƒ]|[a-z][¢£¥¿¡½¼µ±÷°][a-z]|â.â/i;
const RUN_OF_LETTERS = /[^\0-\x7f]{3,}/g;

/** For a reader that cannot guess: throws if a name is plainly in another page than CP437. */
export function checkIsCp437(name: Uint8Array, advice: string): void {
  const text = CP437.decode(name);
  // Words in Latin letters have no such runs. libzip's samples do, but those list the page in its order.
  const hasOtherScript = text.match(RUN_OF_LETTERS)?.some((run) => !CP437_UPPER_HALF.includes(run));
  if (!hasOtherScript && !MISREAD.test(text) && !UNNATURAL_IN_CP437.test(latin1(name))) return;
  const reason = `it does not say how its names are encoded, and ${quote(text)} looks wrong in CP437`;
  throw archiveError("ambiguous", `${reason}; give \`encoding\`, ${advice}`);
}

// Names as paths.

export function forwardSlashes(name: string): string {
  return name.includes("\\") ? name.replaceAll("\\", "/") : name;
}

/** A path with `/` between its parts, without those that are empty or `.`. The root's is `""`. */
export function tidyPath(path: string): string {
  const tidy = path.split("/").filter((part) => part && part !== ".").join("/");
  return tidy && path.endsWith("/") ? tidy + "/" : tidy;
}

/**
 * The form in which names are compared, so that `./a/b`, `/a//b` and `a\b` all find `a/b`. A folder's ends in `/`, but
 * the root's is `""`.
 */
export function pathOf(name: string): string {
  // Most names have no backslash, and no part that is empty or `.`.
  return /\\|(^|\/)\.?\/|(^|\/)\.$/.test(name) ? tidyPath(forwardSlashes(name)) : name;
}

export function endsAsFolder(name: string): boolean {
  return name.endsWith("/") || name.endsWith("\\");
}

/** The same for a name that has not been decoded. Its last byte may yet be half of a character. */
export function mayEndAsFolder({ bytes, nameAt, extraAt }: Header): boolean {
  return extraAt > nameAt && (bytes[extraAt - 1] === SLASH || bytes[extraAt - 1] === BACKSLASH);
}

/** The high bit of each of four bytes. */
export const NOT_ASCII = 0x80808080;

/** Whether the bytes from `at` up to `end` are valid UTF-8 (RFC 3629, section 4). It allocates nothing. */
export function isUtf8(bytes: Uint8Array, at = 0, end = bytes.length): boolean {
  while (at < end) {
    const first = bytes[at++];
    if (first < 0x80) continue;
    if (first < 0xc2 || first > 0xf4) return false;
    const next = at + (first < 0xe0 ? 1 : first < 0xf0 ? 2 : 3);
    if (next > end) return false;
    // These bounds rule out forms that are longer than needed, surrogates, and values past U+10FFFF.
    const least = first === 0xe0 ? 0xa0 : first === 0xf0 ? 0x90 : 0x80;
    const most = first === 0xed ? 0x9f : first === 0xf4 ? 0x8f : 0xbf;
    if (bytes[at] < least || bytes[at] > most) return false;
    for (at++; at < next; at++) if ((bytes[at] & 0xc0) !== 0x80) return false;
  }
  return true;
}

/** A quick test, four bytes at a time. For fewer than four bytes it says no. */
export function isSurelyAscii(view: DataView, at: number, end: number): boolean {
  const lastAt = end - 4;
  if (at > lastAt) return false;
  let bitsSeen = view.getInt32(lastAt, true);
  for (; at < lastAt; at += 4) bitsSeen |= view.getInt32(at, true);
  return !(bitsSeen & NOT_ASCII);
}

/**
 * Whether `stored` could be how some code page spells `name`. What is ASCII in the name must be there too, in the
 * same places. Anything may stand for the rest, such as `?` or `e` for `é`, but no further dot or folder.
 */
export function maySpell(stored: Uint8Array, name: string): boolean {
  const storedText = latin1(stored);
  const wanted = forwardSlashes(name.normalize());
  const count = (text: string, character: string): number => text.split(character).length;
  // A backslash is not counted, since it may be half of a character.
  if (count(storedText, ".") !== count(wanted, ".") || count(storedText, "/") > count(wanted, "/")) {
    return false;
  }
  const text = forwardSlashes(storedText);
  const [first, ...runs] = wanted.split(/[^\0-\x7f]+/);
  const last = runs.pop();
  if (last === undefined) return text === first;
  let at = first.length;
  for (const run of runs) {
    const found = text.indexOf(run, at);
    if (found < 0) return false;
    at = found + run.length;
  }
  return text.startsWith(first) && text.slice(at).endsWith(last);
}

/** `7z a -si` gives its one entry no name. */
export const NAMELESS = "unnamed";

/** Matches `C:/a` and `C:a`. It leaves out `Q: notes.txt`, which is an ordinary name on every system but Windows. */
export const MEANT_AS_DRIVE = /^[a-z]:(?! )/i;

/** Most names have none of this: a backslash, a NUL, a colon, or a part that is empty, `.` or `..`, spaces aside. */
export const UNUSUAL_IN_PATH = /[\\\0:]|(^|\/)\.{0,2} *(\/|$)/;

/**
 * Turns an entry's name into a relative path that cannot leave the folder it is joined to, on any system.
 * Backslashes count as separators. Leading, repeated and final separators and `.` parts are dropped, so the
 * folder itself is `""`. A `..` part, a drive letter or NUL is `unsafe-path`.
 *
 * It looks only at the name. Whoever writes to a disk must also not follow symbolic links, as `extract` does not.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { safePath } from "@zipgo/zip";
 *
 * assert.equal(safePath("/docs\\./a.txt"), "docs/a.txt");
 * assert.throws(() => safePath("docs/../../etc/passwd"), { code: "unsafe-path" });
 * ```
 */
export function safePath(name: string): string {
  return relativePath(name, /^[a-z]:/i);
}

/** {@linkcode safePath}, with another rule for what counts as a drive. */
export function relativePath(name: string, drive: RegExp): string {
  if (!UNUSUAL_IN_PATH.test(name)) return name;
  const parts = name.split(/[/\\]/).filter((part) => part && part !== ".");
  const unsafe = (fault: string): Error => entryError("unsafe-path", "use", name, `its name ${fault}`);
  if (name.includes("\0")) throw unsafe("has a NUL character");
  if (drive.test(parts[0] ?? "")) throw unsafe("starts with a drive");
  // Windows drops the spaces at the end of a part.
  if (parts.some((part) => /^\.\. *$/.test(part))) throw unsafe('has a ".." part');
  return parts.join("/");
}

/** `r (2).pdf`, `logs (2).tar.gz`, `.env (2)` or `v1.2 (2)/a`. */
export function insertNumber(name: string, number: number, part?: number): string {
  const parts = name.split("/");
  if (part !== undefined || name.endsWith("/")) {
    parts[part ?? name.replace(/\/+$/, "").split("/").length - 1] += ` (${number})`;
    return parts.join("/");
  }
  const lastOfStem = name.search(/[^/](\.tar)?\.[^./\\]+$/i);
  const at = lastOfStem < 0 ? name.length : lastOfStem + 1;
  return `${name.slice(0, at)} (${number})${name.slice(at)}`;
}

/** Windows takes these for devices, with any extension. */
const DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)/i;
// deno-lint-ignore no-control-regex
const REFUSED_BY_WINDOWS = /[\0-\x1f<>:"|?*\\]/g;
export const MAX_PART_LENGTH = 255;

/**
 * One part of a path, spelt so that Windows can hold it, and with `number` if that is over 1. As in 7-Zip, `_` stands
 * for a character that is refused or dropped, and comes before the name of a device.
 */
export function nearName(part: string, isFolder: boolean, number = 1): string {
  let end = part.length;
  while (part[end - 1] === "." || part[end - 1] === " ") end--;
  const allowed = part.slice(0, end).replace(REFUSED_BY_WINDOWS, "_").padEnd(part.length, "_");
  return numberPart(DEVICE.test(allowed) ? `_${allowed}` : allowed, isFolder, number);
}

/** A part that is too long for a disk first loses its middle. */
export function numberPart(part: string, isFolder: boolean, number: number): string {
  const withNumber = (text: string) =>
    number > 1 ? insertNumber(text, number, isFolder ? 0 : undefined) : text;
  if (withNumber(part).length <= MAX_PART_LENGTH) return withNumber(part);
  return withNumber(`${part.slice(0, 200)}~${part.slice(-40)}`.replace(/\p{Cs}/gu, "_"));
}

/** The same for all names that differ only in case. Two steps are needed for such as `ς` and `σ`. */
export function foldCase(name: string): string {
  return name.toUpperCase().toLowerCase();
}

/** `a:b.txt` would be refused as a name with a drive, before {@linkcode PortableNames} could respell it. */
export function withoutDrive(name: string): string {
  return name.replace(/^([a-z]):/i, "$1_");
}

/** Gives each path a spelling of its own that Windows and macOS can hold. All that is in a folder stays together. */
export class PortableNames {
  /** The keys of both are the `id` of a folder, a slash, and a part: as it was given, and as those disks compare it. */
  #parts = new Map<string, { id: number; spelling: string }>();
  #nextNumbers = new Map<string, number>();

  /** A name that `stays` keeps its spelling, and only takes that from later ones. */
  choose(name: string, stays = false): string {
    let folder = 0;
    return name.split("/").map((part, at, parts) => {
      if (!part || part === ".") return part;
      const key = `${folder}/${part}`;
      if (!this.#parts.has(key)) {
        const spelling = stays ? part : this.#findFree(folder, part, at < parts.length - 1);
        this.#nextNumbers.set(foldedKey(folder, spelling), 2);
        this.#parts.set(key, { id: this.#parts.size + 1, spelling });
      }
      const { id, spelling } = this.#parts.get(key)!;
      folder = id;
      return spelling;
    }).join("/");
  }

  #findFree(folder: number, part: string, isFolder: boolean): string {
    const plainKey = foldedKey(folder, nearName(part, isFolder));
    for (let number = this.#nextNumbers.get(plainKey) ?? 1;; number++) {
      const spelling = nearName(part, isFolder, number);
      if (this.#nextNumbers.has(foldedKey(folder, spelling))) continue;
      this.#nextNumbers.set(plainKey, number + 1);
      return spelling;
    }
  }
}

function foldedKey(folder: number, part: string): string {
  return `${folder}/${foldCase(part.normalize()).normalize()}`;
}

export function firstParts(name: string, lastPart: number): string {
  return name.split("/", lastPart + 1).join("/");
}

// Finds names by their hashes, for the reader and for the writer. A `Map` of a million strings would take three times
// the memory, so this keeps only numbers, and its owner keeps the names.

/** Adds one character or byte of a name to its hash. */
export function mixHash(hash: number, code: number): number {
  const product = Math.imul(hash ^ code, 0x9e3779b1);
  return product ^ product >>> 15;
}

/** Whether the name with this number is the one that is looked for. */
type IsSame = (number: number) => boolean;

/** Names are numbered from 0, in the order in which they are added. */
export class NameTable {
  /** The hash of no name. It is random, so that nobody can prepare names that collide. */
  readonly seed: number = Math.random() * 2 ** 32 | 0;
  count = 0;
  #hashes: Int32Array;
  /** Open addressing, at most half full. A slot is 0, or a name's number plus one. */
  #slots: Int32Array;

  constructor(expectedCount = 1) {
    this.#hashes = new Int32Array(expectedCount);
    this.#slots = new Int32Array(2 << 32 - Math.clz32(expectedCount));
  }

  /** The last number under which the name was added, or -1. */
  find(hash: number, isSame: IsSame): number {
    return this.#slots[this.#findSlot(hash, isSame)] - 1;
  }

  /** Gives the name the next number. Returns whether it had one before. */
  add(hash: number, isSame: IsSame): boolean {
    if (this.count === this.#hashes.length) this.#grow();
    const slot = this.#findSlot(hash, isSame);
    const isRepeated = this.#slots[slot] > 0;
    this.#hashes[this.count] = hash;
    this.count++;
    this.#slots[slot] = this.count;
    return isRepeated;
  }

  /** The slot that has the name, or the empty one where it would be. */
  #findSlot(hash: number, isSame: IsSame): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let slot = hash & mask;; slot = slot + 1 & mask) {
      const number = slots[slot] - 1;
      if (number < 0 || this.#hashes[number] === hash && isSame(number)) return slot;
    }
  }

  #grow(): void {
    const oldSlots = this.#slots;
    const hashes = new Int32Array(oldSlots.length);
    hashes.set(this.#hashes);
    this.#hashes = hashes;
    this.#slots = new Int32Array(oldSlots.length * 2);
    const isNew = (): boolean => false;
    for (const value of oldSlots) {
      if (value) this.#slots[this.#findSlot(hashes[value - 1], isNew)] = value;
    }
  }
}

// The names that an archive has so far, as the files and folders that they will be on a disk.
//
// Each part of a path is a record in pages of bytes: the folder that it is in, its marks, and the length and the bytes
// of the part.

const MARKS_AT = 4;
const LENGTH_AT = 5;
const PART_AT = 7;
const DOT = 0x2e;

// What is known of a path. It can have several of these marks.
export const FILE = 1;
/** An entry lists it as a folder. */
export const FOLDER = 2;
/** Other names lead through it. */
export const PARENT = 4;
/** It is a `FILE` that is empty and is read forward, so its attributes may yet make it a folder. */
export const MAY_BE_FOLDER = 8;

/** Where the search for a name has ended: at a file that is in place of one of its folders, or else at its end. */
export interface Found {
  /** The marks of that path, or 0 if it is new. */
  marks: number;
  /** Set if the search ended early: how many slashes come before that file's name. */
  blockedPart?: number;
}

export function isSurelyFile(marks: number): boolean {
  return (marks & (FILE | MAY_BE_FOLDER)) === FILE;
}

interface Folder {
  name: Uint8Array;
  length: number;
  node: number;
}

const ROOT: Folder = { name: EMPTY, length: 0, node: 0 };

export class NameTree {
  #records = new RecordPages();
  #table = new NameTable();
  /** For each number in the table, its node: the place of its record, plus one. The root is node 0. */
  #nodes: number[] = [];
  /** The folder of the last name, unless a file is in its way. Its path is the first `length` bytes of that name. */
  #lastFolder = ROOT;

  find(name: Uint8Array): Found {
    const start = this.#startOf(name);
    let { node } = start;
    let marks = node && this.#mark(node, 0);
    let lastAt = 0;
    for (let at = start.length, end; at < name.length; at = end + 1) {
      end = endOfPart(name, at);
      if (isEmptyOrDot(name, at, end)) continue;
      if (isSurelyFile(marks)) return { marks, blockedPart: countSlashes(name.subarray(0, lastAt)) };
      node = this.#findPart(node, name, at, end, false);
      if (!node) return { marks: 0 };
      marks = this.#mark(node, 0);
      lastAt = at;
    }
    return { marks };
  }

  /** Adds marks to a path, and adds the folders above it. */
  add(name: Uint8Array, marks: number): void {
    const start = this.#startOf(name);
    let { node } = start;
    let parentMarks = 0;
    this.#lastFolder = ROOT;
    for (let at = start.length, end; at < name.length; at = end + 1) {
      end = endOfPart(name, at);
      if (isEmptyOrDot(name, at, end)) continue;
      if (node) parentMarks |= this.#mark(node, PARENT);
      if (!(parentMarks & FILE)) this.#lastFolder = { name, length: at, node };
      node = this.#findPart(node, name, at, end, true);
    }
    if (node) this.#mark(node, marks);
  }

  /** Most names are in the same folder as the one before, and need not be looked up from the root. */
  #startOf(name: Uint8Array): Folder {
    const folder = this.#lastFolder;
    let same = 0;
    while (same < folder.length && name[same] === folder.name[same]) same++;
    return same === folder.length ? folder : ROOT;
  }

  /** Returns all the marks that the node then has. */
  #mark(node: number, marks: number): number {
    const page = this.#records.pageOf(node - 1);
    const at = offsetInPage(node - 1) + MARKS_AT;
    page[at] |= marks;
    return page[at];
  }

  /** The node of a part in the folder `parent`. If there is none, that is 0, unless it `adds` one. */
  #findPart(parent: number, name: Uint8Array, at: number, end: number, adds: boolean): number {
    let hash = this.#table.seed ^ Math.imul(parent, 0x85ebca6b);
    for (let i = at; i < end; i++) hash = mixHash(hash, name[i]);
    const isSame = (number: number): boolean => this.#isPart(this.#nodes[number], parent, name, at, end);
    const number = this.#table.find(hash, isSame);
    if (number >= 0) return this.#nodes[number];
    if (!adds) return 0;
    const part = name.subarray(at, end);
    const node = 1 + this.#records.add((out) => out.u32(parent).u8(0).u16(part.length).put(part));
    this.#table.add(hash, isSame);
    this.#nodes.push(node);
    return node;
  }

  #isPart(node: number, parent: number, name: Uint8Array, at: number, end: number): boolean {
    const page = this.#records.pageOf(node - 1);
    const recordAt = offsetInPage(node - 1);
    if (u32(page, recordAt) !== parent || u16(page, recordAt + LENGTH_AT) !== end - at) {
      return false;
    }
    let i = end - at - 1;
    while (i >= 0 && page[recordAt + PART_AT + i] === name[at + i]) i--;
    return i < 0;
  }
}

function endOfPart(name: Uint8Array, at: number): number {
  while (at < name.length && name[at] !== SLASH) at++;
  return at;
}

function countSlashes(bytes: Uint8Array): number {
  return bytes.filter((byte) => byte === SLASH).length;
}

function isEmptyOrDot(name: Uint8Array, at: number, end: number): boolean {
  return end === at || end === at + 1 && name[at] === DOT;
}
