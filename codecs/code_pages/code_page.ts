// The encodings that came before UTF-8. Loaded on first use.
//
// In a bundle for a page or a Worker, this `TextDecoder` is the runtime's own. Elsewhere it is one that follows the
// WHATWG Encoding Standard, which Node's does not. The standard has no DOS page but 866, so the others are ours.
//
// The runtimes' own decoders have a few gaps, which are accepted to keep the tables out of such a bundle:
// - Chromium garbles four accented Latin letters of Big5, and WebKitGTK gives empty text for ISO-8859-16.
// - A Worker with an old compatibility date lacks GBK's euro sign and 18 other characters, and some of the user-defined
//   characters of Shift JIS.
// - Jest with jsdom can count as a page, and then has the gaps of Node's decoder.
import { TextDecoder } from "@exodus/bytes/encoding-browser.js";
import { CP437_UPPER_HALF, dosPage } from "../../format/names.ts";
import { UPPER_HALVES } from "./dos_pages.ts";

const LINE_FEED = 10;

/** Some characters have two codes. Windows writes the first, unless it is in one of these ranges. */
const UNWRITTEN: Record<string, [first: number, last: number][]> = {
  // NEC's copy of IBM's characters.
  "shift_jis": [[0xed40, 0xeefc]],
  // Hong Kong's characters, and two numerals.
  "big5": [[0x8140, 0xa0fe], [0xa2cc, 0xa2cc], [0xa2ce, 0xa2ce]],
};

export interface CodePage {
  readonly name: string;
  decode(bytes: Uint8Array): string;
}

/** The page with a name that `codePageName` gave. */
export function codePage(name: string): CodePage {
  const upperHalf = name === "cp437" ? CP437_UPPER_HALF : UPPER_HALVES[name];
  if (upperHalf) return { name, ...dosPage(upperHalf) };
  // A decoder that is used again can carry half a character over into the next name, as Chromium's does.
  return { name, decode: (bytes) => new TextDecoder(name).decode(bytes) };
}

/**
 * The bytes that Windows writes for a password, or `undefined` if the page lacks one of its characters. The web has
 * no encoder for code pages, so this looks for each character among all that the page decodes.
 */
export function encode(text: string, name: string): Uint8Array | undefined {
  const page = codePage(name);
  const singles = codesBetween(128, 255, 0);
  const alone = decodeEach(page, singles);
  // A byte that is no character by itself may be the first of two.
  const leads = singles.filter((_, i) => alone[i] === "\ufffd");
  const pairs = leads.flatMap((lead) => codesBetween(lead << 8, lead << 8 | 255, 0x40));
  const isWritten = (code: number): boolean =>
    !UNWRITTEN[name]?.some(([first, last]) => code >= first && code <= last);
  const codes = [...singles, ...pairs.filter(isWritten)];
  const characters = decodeEach(page, codes);
  const bytes: number[] = [];
  for (const character of text) {
    const code = character < "\x80" ? character.charCodeAt(0) : codes[characters.indexOf(character)];
    if (code === undefined || character === "\ufffd") return;
    bytes.push(...bytesOfCode(code));
  }
  return Uint8Array.from(bytes);
}

/** The text of each code, which is one or two bytes as a big-endian number. */
export function decodeEach(page: CodePage, codes: number[]): string[] {
  const lines: number[] = [];
  for (const code of codes) lines.push(...bytesOfCode(code), LINE_FEED);
  return page.decode(Uint8Array.from(lines)).split("\n");
}

function bytesOfCode(code: number): number[] {
  return code > 255 ? [code >> 8, code & 255] : [code];
}

/** The codes from `first` to `last` whose last byte is at least `leastByte`. */
export function codesBetween(first: number, last: number, leastByte: number): number[] {
  const codes: number[] = [];
  for (let code = first; code <= last; code++) {
    if ((code & 255) >= leastByte) codes.push(code);
  }
  return codes;
}
