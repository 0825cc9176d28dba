// Guesses the code page of an archive's names. Loaded on first use.
//
// Each candidate (candidates.ts) reads every word, and word_model.ts says how surprising the result is in the
// candidate's language (languages.ts). The least surprising reading wins.
import { latin1 } from "../../../format/bytes.ts";
import type { LegacyEncoding } from "../../../format/names.ts";
import type { CodePage } from "../code_page.ts";
import { type Candidate, listCandidates } from "./candidates.ts";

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
/** What CP437 has in place of other pages' letters: lines, blocks and mathematical signs. */
const UNNATURAL_IN_CP437 = /[\xa9\xaa\xb0-\xe0\xe2-\xe5\xe7-\xf0\xf2-\xf5\xf7\xf9\xfb\xfc\xfe]/;

export interface Guess {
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
