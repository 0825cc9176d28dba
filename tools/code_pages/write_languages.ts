// Writes codecs/code_pages/languages.ts from the translated messages of the programs on a Linux system:
//
//   deno run -A tools/code_pages/write_languages.ts /usr/share/locale && deno fmt codecs/code_pages
//
// Only counts of characters, and of pairs of letters, are kept. Measure the result with `deno task bench:names`.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

const HAN = /\p{sc=Han}/u;
const LATIN = /\p{sc=Latin}/u;
/**
 * `most` bounds the characters beside ASCII, and `maxBits` then leaves out the rarest, where it says as much that
 * their page calls them common. Pairs are kept for alphabets, whose single letters say little.
 */
const LANGUAGES = {
  WESTERN: { locales: "de fr es pt it sv da nb fi nl ca is", script: LATIN, most: 28, hasPairs: true },
  GERMAN_SWEDISH: { locales: "de sv fi", script: LATIN, most: 5, hasPairs: true },
  DANISH: { locales: "da nb", script: LATIN, most: 4, hasPairs: true },
  DUTCH: { locales: "nl", script: LATIN, most: 4, hasPairs: true },
  FRENCH: { locales: "fr", script: LATIN, most: 13, hasPairs: true },
  ITALIAN: { locales: "it", script: LATIN, most: 6, hasPairs: true },
  IBERIAN: { locales: "es pt_BR", script: LATIN, most: 12, hasPairs: true },
  POLISH: { locales: "pl", script: LATIN, most: 9, hasPairs: true },
  CZECH: { locales: "cs", script: LATIN, most: 15, hasPairs: true },
  SLOVAK: { locales: "sk", script: LATIN, most: 15, hasPairs: true },
  HUNGARIAN: { locales: "hu", script: LATIN, most: 9, hasPairs: true },
  CROATIAN: { locales: "hr sl", script: LATIN, most: 5, hasPairs: true },
  ROMANIAN: { locales: "ro", script: LATIN, most: 7, hasPairs: true },
  TURKISH: { locales: "tr", script: LATIN, most: 7, hasPairs: true },
  LATVIAN: { locales: "lv", script: LATIN, most: 11, hasPairs: true },
  LITHUANIAN: { locales: "lt", script: LATIN, most: 9, hasPairs: true },
  CYRILLIC: { locales: "ru ru ru uk bg", script: /\p{sc=Cyrillic}/u, most: 37, hasPairs: true },
  GREEK: { locales: "el", script: /\p{sc=Greek}/u, most: 34, hasPairs: true },
  HEBREW: { locales: "he", script: /\p{sc=Hebrew}/u, most: 27, hasPairs: true },
  ARABIC: { locales: "ar", script: /\p{sc=Arabic}/u, most: 36, hasPairs: true },
  THAI: { locales: "th", script: /\p{sc=Thai}/u, most: 64 },
  JAPANESE: { locales: "ja", script: /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー々]/u, most: 700 },
  SIMPLIFIED: { locales: "zh_CN", script: HAN, most: 800, maxBits: 11 },
  TRADITIONAL: { locales: "zh_TW", script: HAN, most: 800, maxBits: 11 },
  KOREAN: { locales: "ko", script: /\p{sc=Hangul}/u, most: 500, maxBits: 11 },
};
/** The share of a letter's neighbours, on each side, that the listed pairs make up. */
const PAIR_COVERAGE = 0.96;
/** Programs speak of few things, so a character's share is raised to this power to even the shares out. */
const FLATTENING = 0.8;

/** The translations in a gettext catalogue. One that is not in UTF-8 gives none. */
function readCatalogue(path: string): string[] {
  const bytes = readFileSync(path);
  const table = bytes.readUInt32LE(16);
  const messages = Array.from({ length: bytes.readUInt32LE(8) }, (_, i) => {
    const start = bytes.readUInt32LE(table + i * 8 + 4);
    return bytes.toString("utf8", start, start + bytes.readUInt32LE(table + i * 8));
  });
  return /charset=utf-8/i.test(messages[0]) ? messages.slice(1) : [];
}

/** Each word counts once. The lists of countries and languages are left out, since they are mostly foreign words. */
function readWords(locale: string, script: RegExp): string[][] {
  const folder = join(process.argv[2], locale, "LC_MESSAGES");
  const files = readdirSync(folder).filter((file) => !file.startsWith("iso_")).sort();
  const text = files.flatMap((file) => readCatalogue(join(folder, file))).join(" ").toLowerCase();
  const words = new Set(text.normalize().match(new RegExp(`${script.source}+`, "gu")));
  return [...words].map((word) => [...word]).filter((word) => !word.every(isAscii));
}

function isAscii(character: string): boolean {
  return character < "\x80";
}

/** The share of each item, the commonest first. Every list has the same weight. */
function shares(lists: string[][]): [string, number][] {
  const found = new Map<string, number>();
  for (const list of lists) {
    for (const item of list) found.set(item, (found.get(item) ?? 0) + 1 / list.length / lists.length);
  }
  return [...found].sort((a, b) => b[1] - a[1]);
}

/** Gives each character its bits of surprise among those in the list. */
function prices(listed: [string, number][]): [string, number][] {
  const total = listed.reduce((sum, [, share]) => sum + share ** FLATTENING, 0);
  return listed.map(([character, share]) => [character, Math.round(-Math.log2(share ** FLATTENING / total))]);
}

/** For each key, its values in order, as one string. */
function joinByKey<Key>(items: [value: string, key: Key][]): [Key, string][] {
  const groups = Map.groupBy(items, ([, key]) => key);
  return [...groups].map(([key, group]) => [key, group.map(([value]) => value).sort().join("")]);
}

function commonPairs(texts: string[][][], letters: string[]): string {
  const pairsOf = (word: string[]) => ["_", ...word].map((letter, i) => letter + (word[i] ?? "_"));
  const all = shares(texts.map((words) => words.flatMap(pairsOf)));
  const common = new Set<string>();
  for (const letter of letters) {
    for (const side of [0, 1]) {
      const pairs = all.filter(([pair]) => pair[side] === letter);
      let uncovered = PAIR_COVERAGE * pairs.reduce((sum, [, share]) => sum + share, 0);
      for (const [pair, share] of pairs) {
        // Otherwise one byte, repeated, would pass for a word.
        if (uncovered > 0 && pair[0] !== pair[1]) common.add(pair);
        uncovered -= share;
      }
    }
  }
  const followers = joinByKey([...common].map(([first, second]) => [second, first]));
  return followers.map((group) => group.join("")).sort().join(" ");
}

const declarations = Object.entries(LANGUAGES).map(([name, settings]) => {
  const { locales, script, most, maxBits = Infinity, hasPairs } = settings;
  const texts = locales.split(" ").map((locale) => readWords(locale, script));
  const ascii = shares(texts.map((words) => words.flat().filter(isAscii)));
  const native = shares(texts.map((words) => words.flat().filter((letter) => !isAscii(letter)))).slice(
    0,
    most,
  );
  const language = {
    characters: Object.fromEntries(
      joinByKey([...prices(ascii), ...prices(native).filter(([, bits]) => bits <= maxBits)]),
    ),
    followers: hasPairs ? commonPairs(texts, native.map(([letter]) => letter)) : undefined,
  };
  return `export const ${name}: Language = ${JSON.stringify(language, null, 2).replace(/"(\w+)":/g, "$1:")};`;
});

writeFileSync(
  "codecs/code_pages/languages.ts",
  `// Written by tools/code_pages/write_languages.ts.

/** What is usual in the words of a language, or a group of them, that are not ASCII. All is in lower case. */
export interface Language {
  /** The common characters, by the bits of surprise at each: 4 is one in 16. ASCII is counted by itself. */
  characters: Record<number, string>;
  /**
   * Groups with spaces between them. Each is a letter, and then the letters that often follow it. An underscore
   * is the edge of a word. Pairs that are all ASCII are left out.
   */
  followers?: string;
}

${declarations.join("\n\n")}`,
);
