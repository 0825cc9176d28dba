// The readings that a guess chooses among: a code page, and a language that is written in it.
import { type CodePage, codePage, codesBetween, decodeEach } from "../code_page.ts";
import { ACCENTS, ALPHABET, type Script, UNSPACED, WordModel } from "./word_model.ts";
import * as languages from "./languages.ts";

export interface Candidate {
  page: CodePage;
  model: WordModel;
  /** The bits that it starts with, for how seldom archives have it. */
  rarity: number;
  isLatin: boolean;
  /** The characters that the page itself counts as common. */
  common: Set<string>;
}

/** Names that test software, or that are no words, have CP437's letters in any order. */
const LOOSE_LETTERS: languages.Language = { characters: { 5: "çüéâäàåêëèïîìæôöòûùÿáíóúñß" } };
const ANY_ORDER: Script = { after: { gap: 1, ascii: 6, native: 0.3 }, before: { gap: 2.3, ascii: 6 } };

/** Each East Asian standard has its common characters in one block of codes. */
const COMMON_CODES: Record<string, [first: number, last: number, leastTrail: number]> = {
  "shift_jis": [0x889f, 0x9872, 0x40],
  "euc-jp": [0xb0a1, 0xcfd3, 0xa1],
  "gbk": [0xb0a1, 0xd7f9, 0xa1],
  "big5": [0xa440, 0xc67e, 0x40],
  "euc-kr": [0xb0a1, 0xc8fe, 0xa1],
};

/** CP437 comes first for every Latin language, so that it wins where another page gives the same text. */
const WEST = { "cp437": 0, "cp850": 2, "windows-1252": 8 };
const CENTRAL = { "cp437": 0, "cp852": 0, "windows-1250": 6 };
const BALTIC = { "cp437": 0, "cp775": 0 };

/**
 * Each language with its rarity, and the further rarity of each page that it is written in. A language is also
 * made rarer if its words are easily mistaken for Western ones, since those must stay right in CP437.
 */
function listLanguages(): [languages.Language, Script, number, Record<string, number>][] {
  return [
    [languages.GERMAN_SWEDISH, ACCENTS, 0, WEST],
    [languages.DANISH, ACCENTS, 0, WEST],
    [languages.DUTCH, ACCENTS, 1, WEST],
    [languages.FRENCH, ACCENTS, 0, WEST],
    [languages.ITALIAN, ACCENTS, 0, WEST],
    [languages.IBERIAN, ACCENTS, 0, WEST],
    [languages.WESTERN, ACCENTS, 0, WEST],
    [LOOSE_LETTERS, ANY_ORDER, 4, { "cp437": 0 }],
    [languages.POLISH, ACCENTS, 4, CENTRAL],
    [languages.HUNGARIAN, ACCENTS, 4, CENTRAL],
    [languages.CROATIAN, ACCENTS, 8, CENTRAL],
    [languages.CZECH, ACCENTS, 6, CENTRAL],
    [languages.SLOVAK, ACCENTS, 13, CENTRAL],
    [languages.ROMANIAN, ACCENTS, 8, CENTRAL],
    [languages.TURKISH, ACCENTS, 7, { "cp437": 0, "cp857": 0, "windows-1254": 6 }],
    [languages.LITHUANIAN, ACCENTS, 10, BALTIC],
    [languages.LATVIAN, ACCENTS, 15, BALTIC],
    [languages.CYRILLIC, ALPHABET, 14, { "ibm866": 0, "windows-1251": 3, "koi8-r": 7 }],
    [languages.GREEK, ALPHABET, 16, { "cp737": 0, "windows-1253": 3 }],
    [languages.HEBREW, ALPHABET, 18, { "cp862": 0, "windows-1255": 3 }],
    [languages.ARABIC, ALPHABET, 17, { "cp720": 0, "windows-1256": 3 }],
    [languages.THAI, ALPHABET, 18, { "windows-874": 0 }],
    [languages.JAPANESE, UNSPACED, 12, { "shift_jis": 0, "euc-jp": 6, "gbk": 10 }],
    [languages.SIMPLIFIED, UNSPACED, 12, { "gbk": 0 }],
    [languages.TRADITIONAL, UNSPACED, 13, { "big5": 0, "gbk": 6 }],
    [languages.KOREAN, UNSPACED, 13, { "euc-kr": 0 }],
  ];
}

let candidates: Candidate[] | undefined;

export function listCandidates(): Candidate[] {
  if (candidates) return candidates;
  const pages = new Map<string, Pick<Candidate, "page" | "common">>();
  candidates = listLanguages().flatMap(([language, script, languageRarity, pageRarities]) => {
    const model = new WordModel(language, script);
    const isLatin = script === ACCENTS || script === ANY_ORDER;
    return Object.entries(pageRarities).map(([name, pageRarity]) => {
      if (!pages.has(name)) pages.set(name, pageWithCommonCharacters(name));
      return { ...pages.get(name)!, model, rarity: languageRarity + pageRarity, isLatin };
    });
  });
  return candidates;
}

function pageWithCommonCharacters(name: string): Pick<Candidate, "page" | "common"> {
  const page = codePage(name);
  const block = COMMON_CODES[name];
  return { page, common: new Set(block && decodeEach(page, codesBetween(...block))) };
}
