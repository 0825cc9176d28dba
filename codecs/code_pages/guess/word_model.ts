// How surprising a word is as part of a file name, in bits: one bit more is half as likely.
//
// Each character costs what it does by itself, and what its kind, its case and its letter cost after those before
// it. ASCII must be counted too, since it tells one Latin language from another, and since the second byte of an
// East Asian character is an ASCII letter in other pages.
import type { Language } from "./languages.ts";

/** `gap` is anything between letters, and the two ends of a word. `native` is a letter that is not ASCII. */
type Kind = "gap" | "ascii" | "native";
/** `initial` is a capital that follows no other capital. */
type Case = "none" | "small" | "initial" | "capitals";

/** The bits for a native letter to follow each kind, and for the other kinds to follow it. */
export interface Script {
  after: Record<Kind, number>;
  before: Record<"gap" | "ascii", number>;
}

/** Accented letters stand alone among ASCII ones. */
export const ACCENTS: Script = { after: { gap: 5, ascii: 3, native: 5 }, before: { gap: 2.3, ascii: 0.4 } };
/** Cyrillic and its like share no word with ASCII. */
export const ALPHABET: Script = { after: { gap: 1, ascii: 9, native: 0.3 }, before: { gap: 2.5, ascii: 9 } };
/** East Asian text has no spaces, so an ASCII word may touch it. */
export const UNSPACED: Script = { after: { gap: 1, ascii: 6, native: 0.4 }, before: { gap: 2, ascii: 7 } };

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

export class WordModel {
  #script: Script;
  #prices = new Map<string, Price>();
  #pairs: Set<string> | undefined;

  constructor({ characters, followers }: Language, script: Script) {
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
