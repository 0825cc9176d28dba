// Names and comments as text (APPNOTE appendix D, 4.6.8 and 4.6.9).
import { u32 } from "./bytes.ts";
import { UNICODE_COMMENT_FIELD, UNICODE_PATH_FIELD, UTF8 } from "./constants.ts";
import { findField } from "./records/extra_fields.ts";
import { centralFlags, hasCentralField, type Header } from "./records/headers.ts";

/** Code page 437 from 0x80 up. `TextDecoder` does not have it. */
const CP437 = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";

/** One bit for each host that writes backslashes: MS-DOS, OS/2, and three numbers used for Windows. */
const DOS_HOSTS = /* @__PURE__ */ (() => 1 << 0 | 1 << 6 | 1 << 10 | 1 << 11 | 1 << 14)();

/** Decodes the text in an archive's headers. */
export class HeaderTextDecoder {
  #utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
  #legacy: TextDecoder | undefined;
  #crc32: (bytes: Uint8Array) => number;

  /** An unknown `encoding` is a `RangeError`. */
  constructor(encoding: string | undefined, crc32: (bytes: Uint8Array) => number) {
    if (encoding !== undefined && !/^(cp|ibm)?-?437$/i.test(encoding)) {
      this.#legacy = new TextDecoder(encoding);
    } else if (encoding) this.#legacy = { decode: decodeCp437 } as TextDecoder;
    this.#crc32 = crc32;
  }

  /** Text that is not marked as UTF-8. */
  unmarked(bytes: Uint8Array): string {
    if (this.#legacy) return this.#legacy.decode(bytes);
    const text = this.#utf8.decode(bytes);
    if (!text.includes("\ufffd")) return text;
    try {
      return new TextDecoder("utf-8", { ignoreBOM: true, fatal: true }).decode(bytes);
    } catch {
      return decodeCp437(bytes);
    }
  }

  #text(header: Header, start: number, end: number, fieldId: number): string {
    const bytes = header.bytes.subarray(start, end);
    if (header.flags & UTF8) return this.#utf8.decode(bytes);
    const field = findField(header, fieldId);
    // A field whose CRC differs was left behind by a tool that renamed the entry without knowing of it.
    const isReadable = field && field.length > 5 && field[0] === 1;
    const isCurrent = isReadable && u32(field, 1) === this.#crc32(bytes);
    return isCurrent ? this.#utf8.decode(field.subarray(5)) : this.unmarked(bytes);
  }

  /** Whether an ASCII name in this header decodes to itself: no `encoding` and no Unicode field can change it. */
  keepsAsciiName(header: Header): boolean {
    if (header.flags & UTF8) return true;
    return !this.#legacy && !findField(header, UNICODE_PATH_FIELD);
  }

  /** The same for the central header at `at`, without parsing it. */
  keepsAsciiNameAt(view: DataView, at: number): boolean {
    if (centralFlags(view, at) & UTF8) return true;
    return !this.#legacy && !hasCentralField(view, at, UNICODE_PATH_FIELD);
  }

  /** A local header names no host, so it counts as MS-DOS: host 0. */
  name(header: Header): string {
    const name = this.#text(header, header.nameAt, header.extraAt, UNICODE_PATH_FIELD);
    const host = header.versionMadeBy >> 8;
    const usesBackslashes = host < 15 && DOS_HOSTS >> host & 1;
    return usesBackslashes ? forwardSlashes(name) : name;
  }

  comment(header: Header): string {
    return this.#text(header, header.commentAt, header.end, UNICODE_COMMENT_FIELD);
  }
}

function decodeCp437(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte < 128 ? String.fromCharCode(byte) : CP437[byte - 128]).join("");
}

export function forwardSlashes(name: string): string {
  return name.includes("\\") ? name.replaceAll("\\", "/") : name;
}
