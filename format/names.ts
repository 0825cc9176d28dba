// Names and comments as text (APPNOTE appendix D, 4.6.8 and 4.6.9).
import { latin1, u32 } from "./bytes.ts";
import { BACKSLASH, SLASH, UNICODE_COMMENT_FIELD, UNICODE_PATH_FIELD, UTF8 } from "./constants.ts";
import { findField } from "./records/extra_fields.ts";
import { centralFlags, hasCentralField, hasContent, type Header, nameBytes } from "./records/headers.ts";
import { isUtf8 } from "./text/utf8.ts";

/** Code page 437 from 0x80 up. `TextDecoder` does not have it. */
export const CP437_UPPER_HALF = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";

/** One bit for each host that writes backslashes: MS-DOS, OS/2, and three numbers used for Windows. */
const DOS_HOSTS = /* @__PURE__ */ (() => 1 << 0 | 1 << 6 | 1 << 10 | 1 << 11 | 1 << 14)();

/** Bytes that CP437 shows as a line, a sign or a Greek letter, next to another that is not ASCII. */
const GARBLED = /[\xa6-\xe0\xe2-\xff][\x80-\xff]|[\x80-\xff][\xa6-\xe0\xe2-\xff]/;

/** An encoding for text that is not marked as UTF-8. */
export interface LegacyEncoding {
  decode(bytes: Uint8Array): string;
  /** Whether text that is valid UTF-8 is in this encoding all the same. */
  claims?(bytes: Uint8Array): boolean;
}

export const CP437: LegacyEncoding = { decode: decodeCp437 };

function decodeCp437(bytes: Uint8Array): string {
  const characterOf = (byte: number): string =>
    byte < 128 ? String.fromCharCode(byte) : CP437_UPPER_HALF[byte - 128];
  return Array.from(bytes, characterOf).join("");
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
