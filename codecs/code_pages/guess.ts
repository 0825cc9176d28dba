// Guesses the code page of an archive's names. Loaded on first use.
//
// Each candidate, which is a page and a language, reads every word. A `WordModel` says how surprising the result is in
// that language, going by languages.ts. The least surprising reading wins.
//
// The frequencies come from the translated messages of Debian's programs. `bench:names` makes its names of other text,
// so that it does not measure the guess on what it was made from.
import { latin1 } from "../../format/bytes.ts";
import { type LegacyEncoding, UNNATURAL_IN_CP437 } from "../../format/names.ts";
import { type CodePage, codePage, codesBetween, decodeEach } from "./code_page.ts";
import * as languages from "./languages.ts";

/** CP437 is doubtful if another script is at most this many bits behind it. */
const LEAD_FOR_DOUBT = 6;
/** After so many bytes of words, only the first that looks wrong in CP437 could change the guess. */
const ENOUGH_BYTES = 1024;
const MAX_WORD_LENGTH = 128;
/** The bits against a name in UTF-8, in an archive that has names in a code page. */
const MIXTURE_BITS = 8;
/** No page has a byte below `@` inside a character, so words can be cut there before the page is known. */
const WORD = /[@-\xff]+/g;
const NOT_ASCII = /[^\0-\x7f]/;

interface Guess {
  /** The page to use. Without one, names are read as CP437. */
  page?: CodePage;
  /** Whether CP437 is used although it looks wrong. */
  isDoubtful?: boolean;
}

export class Guesser {
  #candidates = listCandidates();
  #totals = this.#candidates.map(({ rarity }) => rarity);
  /** A word counts once, or a folder's name would outweigh all others. */
  #seenWords = new Set<string>();
  #seenBytes = 0;
  #looksUnnatural = false;

  get hasEnough(): boolean {
    return this.#seenBytes >= ENOUGH_BYTES && this.#looksUnnatural;
  }

  /** Adds a name that is not UTF-8 to the evidence. */
  add(name: Uint8Array): void {
    for (const word of wordsOf(name)) {
      if (this.hasEnough) return;
      this.#looksUnnatural ||= UNNATURAL_IN_CP437.test(word);
      if (this.#seenWords.has(word) || this.#seenBytes >= ENOUGH_BYTES && !this.#looksUnnatural) continue;
      this.#seenWords.add(word);
      this.#seenBytes += word.length;
      const bytes = bytesOf(word);
      for (const [i, candidate] of this.#candidates.entries()) this.#totals[i] += bitsOf(bytes, candidate);
    }
  }

  guess(): Guess {
    const totals = this.#totals;
    const least = Math.min(...totals);
    const best = this.#candidates[totals.indexOf(least)];
    if (best.page.name !== "cp437") return { page: best.page };
    const isClose = ({ isLatin }: Candidate, i: number): boolean =>
      !isLatin && totals[i] - least <= LEAD_FOR_DOUBT;
    return { isDoubtful: this.#looksUnnatural || this.#candidates.some(isClose) };
  }

  /**
   * The page as a reader uses it. A page for another script than Latin also claims text that is valid UTF-8 only by
   * chance, as the GBK for 图片 is.
   */
  encodingFor(page: CodePage): LegacyEncoding {
    const readings = this.#candidates.filter((candidate) => candidate.page.name === page.name);
    if (readings[0].isLatin) return page;
    return { decode: (bytes) => page.decode(bytes), claims: (bytes) => this.#isLikelierIn(readings, bytes) };
  }

  #isLikelierIn(readings: Candidate[], name: Uint8Array): boolean {
    const words = wordsOf(name.subarray(0, MAX_WORD_LENGTH * 2)).map(bytesOf);
    if (!words.length) return false;
    const utf8 = new TextDecoder();
    const texts = words.map((word) => utf8.decode(word).normalize());
    const inPage = readings.map((candidate) => sum(words.map((word) => bitsOf(word, candidate))));
    const models = new Set(this.#candidates.map(({ model }) => model));
    const inUtf8 = [...models].map((model) => sum(texts.map((text) => model.bits(text))));
    return Math.min(...inPage) < Math.min(...inUtf8) + MIXTURE_BITS;
  }
}

/** The words that are not ASCII, with a character for each byte. */
function wordsOf(name: Uint8Array): string[] {
  const words = latin1(name).match(WORD) ?? [];
  return words.map((word) => word.slice(0, MAX_WORD_LENGTH)).filter((word) => NOT_ASCII.test(word));
}

function bytesOf(word: string): Uint8Array {
  return Uint8Array.from(word, (character) => character.charCodeAt(0));
}

function bitsOf(word: Uint8Array, { page, model, common }: Candidate): number {
  return model.bits(page.decode(word), common);
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

// The readings that a guess chooses among: a code page, and a language that is written in it.

interface Candidate {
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

// How surprising a word is as part of a file name, in bits: one bit more is half as likely.
//
// Each character costs what it does by itself, and what its kind, its case and its letter cost after those before
// it. ASCII must be counted too, since it tells one Latin language from another, and since the second byte of an
// East Asian character is an ASCII letter in other pages.

/** `gap` is anything between letters, and the two ends of a word. `native` is a letter that is not ASCII. */
type Kind = "gap" | "ascii" | "native";
/** `initial` is a capital that follows no other capital. */
type Case = "none" | "small" | "initial" | "capitals";

/** The bits for a native letter to follow each kind, and for the other kinds to follow it. */
interface Script {
  after: Record<Kind, number>;
  before: Record<"gap" | "ascii", number>;
}

/** Accented letters stand alone among ASCII ones. */
const ACCENTS: Script = { after: { gap: 5, ascii: 3, native: 5 }, before: { gap: 2.3, ascii: 0.4 } };
/** Cyrillic and its like share no word with ASCII. */
const ALPHABET: Script = { after: { gap: 1, ascii: 9, native: 0.3 }, before: { gap: 2.5, ascii: 9 } };
/** East Asian text has no spaces, so an ASCII word may touch it. */
const UNSPACED: Script = { after: { gap: 1, ascii: 6, native: 0.4 }, before: { gap: 2, ascii: 7 } };

const ASCII_STEPS = { gap: { gap: 1, ascii: 1 }, ascii: { gap: 2.3, ascii: 0.3 } };
/** The bits for a small letter and for a capital, after each case. */
const CASE_STEPS: Record<Case, [small: number, capital: number]> = {
  none: [1, 1],
  small: [0, 7],
  initial: [0.3, 2.5],
  capitals: [5, 0.1],
};

/** What stands for a gap in a pair. */
const EDGE = "_";
const COMMON_PAIR_BITS = -0.6;
const RARE_PAIR_BITS = 3.5;
/** A sign stands by a number or a unit, and seldom in a word: `50¢` and `5µm`, but not `Troms¢` or `µkola`. */
const SIGN_IN_WORD = /[¡-ª¬-³µ¹º¼-¾×÷απΩ–](\p{Ll}{2}|\p{Lu}{3})|\p{L}[¢¥¼απ]/u;
const SIGN_IN_WORD_BITS = 7;
/** For a letter that the language's list lacks, but that is among those which its page calls common. */
const UNLISTED_BITS = 14;
const RARE_BITS = 20;
const INVALID_BITS = 28;

/** The prices of characters that a language does not list. The first pattern that matches counts. */
const SHARED_PRICES: [RegExp, Kind, number][] = [
  [/[aeinorstl]/, "ascii", 3.7],
  [/[jqwxyz]/, "ascii", 7],
  [/[a-z]/, "ascii", 5.2],
  [/_/, "gap", 3],
  [/’/, "gap", 5],
  [/[\\@[\]~]/, "gap", 9],
  [/[\0-\x7f]/, "gap", 12],
  [/[°º¢¥µ²½¼№–（）【】・、\u3000]/, "gap", 8],
  [/[ª£€§απω³«»©®™—‘“”„…·¿¡±×÷´\xa0「」『』《》，。：！？～－＿＆０-９①-⑨★☆]/, "gap", 11],
  [/[ａ-ｚⅰ-ⅹ]/, "native", 12],
  // The letters of a foreign name.
  [/[ß-ž]/, "native", 13],
  // Half-width katakana.
  [/[ｦ-ﾟ]/, "native", 9],
];

interface Price {
  kind: Kind;
  bits: number;
}

class WordModel {
  #script: Script;
  #prices = new Map<string, Price>();
  #pairs: Set<string> | undefined;

  constructor({ characters, followers }: languages.Language, script: Script) {
    this.#script = script;
    for (const [bits, list] of Object.entries(characters)) {
      for (const character of list) {
        this.#prices.set(character, { kind: character < "\x80" ? "ascii" : "native", bits: Number(bits) });
      }
    }
    const pairs = followers?.split(" ").flatMap(([first, ...list]) => list.map((second) => first + second));
    this.#pairs = pairs && new Set(pairs);
  }

  /** `common` has the characters that the word's page counts as common. */
  bits(word: string, common?: Set<string>): number {
    let total = SIGN_IN_WORD.test(word) ? SIGN_IN_WORD_BITS : 0;
    let last = EDGE;
    let lastKind: Kind = "gap";
    let lastCase: Case = "none";
    for (const character of word) {
      const small = character.toLowerCase();
      const { kind, bits } = this.#priceOf(small) ?? unlistedPrice(character, common);
      const next = kind === "gap" ? EDGE : small;
      total += bits + this.#stepBits(lastKind, kind, last + next);
      const nextCase: Case = kind === "gap" ? "none" : caseOf(character, lastCase);
      if (nextCase !== "none") total += CASE_STEPS[lastCase][nextCase === "small" ? 0 : 1];
      last = next;
      lastKind = kind;
      lastCase = nextCase;
    }
    return total + this.#stepBits(lastKind, "gap", last + EDGE);
  }

  #priceOf(character: string): Price | undefined {
    const known = this.#prices.get(character);
    if (known) return known;
    const shared = SHARED_PRICES.find(([pattern]) => pattern.test(character));
    if (!shared) return;
    const price = { kind: shared[1], bits: shared[2] };
    this.#prices.set(character, price);
    return price;
  }

  #stepBits(from: Kind, to: Kind, pair: string): number {
    if (to === "native") return this.#script.after[from] + this.#pairBits(pair);
    return from === "native" ? this.#script.before[to] + this.#pairBits(pair) : ASCII_STEPS[from][to];
  }

  #pairBits(pair: string): number {
    if (!this.#pairs) return 0;
    return this.#pairs.has(pair) ? COMMON_PAIR_BITS : RARE_PAIR_BITS;
  }
}

function unlistedPrice(character: string, common?: Set<string>): Price {
  if (character === "\ufffd") return { kind: "native", bits: INVALID_BITS };
  return { kind: "native", bits: common?.has(character) ? UNLISTED_BITS : RARE_BITS };
}

function caseOf(character: string, lastCase: Case): Case {
  const isCapital = character !== character.toLowerCase();
  if (isCapital) return lastCase === "initial" || lastCase === "capitals" ? "capitals" : "initial";
  // German writes this among capitals too.
  if (character === "ß") return "none";
  return character === character.toUpperCase() ? "none" : "small";
}
