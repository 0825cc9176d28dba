// What a reader can do about code pages with nothing that loads on demand: check the name of one, use the runtime's
// decoder, and notice names that are not in CP437.
import { EMPTY, latin1 } from "../format/bytes.ts";
import { CP437, CP437_UPPER_HALF, type LegacyEncoding, UNNATURAL_IN_CP437 } from "../format/names.ts";
import { archiveError, quote } from "../format/zip_error.ts";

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

/** The runtime's own decoder, which fails where it may be wrong. `advice` ends the message. */
export function runtimeCodePage(name: string, advice: string): LegacyEncoding {
  const decode = (bytes: Uint8Array): string => {
    const text = decodeIfKnown(name, bytes);
    if (text !== undefined && !STAND_IN.test(text)) return text;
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
