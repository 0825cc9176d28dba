// Makes the names of small archives from words that the guess was not made from: the keywords of Unicode CLDR's
// emoji annotations, and Faker's names of people, places and products. iconv-lite encodes them.
import { readFileSync } from "node:fs";
import { allLocales, Faker } from "@faker-js/faker";
import iconv from "iconv-lite";

export interface NameSet {
  /** CLDR's name for the language, and Faker's. */
  locales: [string, string];
  page: string;
}

const set = (cldr: string, page: string, faker = cldr): NameSet => ({
  locales: [cldr, faker],
  page,
});

export const OTHER_SCRIPTS = [
  set("ja", "cp932"),
  set("zh", "cp936", "zh_CN"),
  set("zh-Hant", "cp950", "zh_TW"),
  set("ko", "cp949"),
  set("ru", "cp866"),
  set("ru", "windows-1251"),
  set("ru", "koi8-r"),
  set("el", "cp737"),
  set("he", "cp862"),
  set("ar", "cp720"),
  set("th", "windows-874"),
  set("ja", "euc-jp"),
];

export const LATIN = [
  ...["cp437", "cp850", "windows-1252"].flatMap((page) => [
    ...["de", "fr", "es", "it", "sv", "da", "fi", "nl"].map((locale) => set(locale, page)),
    set("pt", page, "pt_BR"),
    set("no", page, "nb_NO"),
  ]),
  ...["cp852", "windows-1250"].flatMap((page) => [
    ...["pl", "hu", "sk", "hr", "ro"].map((locale) => set(locale, page)),
    set("cs", page, "cs_CZ"),
  ]),
  set("tr", "cp857"),
  set("tr", "windows-1254"),
  set("lv", "cp775"),
  // Faker has no Lithuanian or Estonian, so these have only keywords.
  set("lt", "cp775", "en"),
  set("et", "cp775", "en"),
];

const EXTENSIONS = ["txt", "pdf", "docx", "xlsx", "jpg", "png", "mp3"];
const NOT_ASCII = /[^\0-\x7f]/;

function readKeywords(locale: string): string[] {
  const path = `node_modules/cldr-annotations-full/annotations/${locale}/annotations.json`;
  const { annotations } = JSON.parse(readFileSync(new URL(path, import.meta.url), "utf8"))
    .annotations;
  return [
    ...new Set(
      Object.values<{ default?: string[] }>(annotations).flatMap((item) => item.default ?? []),
    ),
  ];
}

/** Gives a function that makes the names of one archive: `count` of them that are not ASCII, as text and as bytes. */
export function nameMaker({ locales, page }: NameSet, seed: number) {
  const keywords = readKeywords(locales[0]);
  const faker = new Faker({
    locale: [allLocales[locales[1]], allLocales.en, allLocales.base],
    seed,
  });
  const pick = <T>(values: T[]): T => faker.helpers.arrayElement(values);
  const keyword = () => pick(keywords);
  const number = () => faker.number.int({ min: 1, max: 2030 });
  const phrases = [
    keyword,
    keyword,
    keyword,
    faker.person.fullName,
    faker.location.city,
    faker.commerce.product,
  ];
  const phrase = (inCapitals = false): string => {
    for (;;) {
      const picked = pick(phrases)().normalize();
      const text = inCapitals ? picked.toUpperCase() : picked;
      const fitsPage = iconv.decode(iconv.encode(text, page), page) === text;
      if (NOT_ASCII.test(text) && fitsPage && !/[\\/:*?"<>|]/.test(text)) {
        return text;
      }
    }
  };
  const forms = [
    phrase,
    phrase,
    phrase,
    () => `${phrase()}${number()}`,
    () => `${number()}_${phrase()}`,
    () => `${phrase()} (${number() % 9 + 1})`,
    () => `IMG_${phrase()}`,
    () => phrase(true),
  ];
  return (count: number): { text: string; bytes: Uint8Array }[] =>
    Array.from({ length: count }, () => {
      const bytes = iconv.encode(`${pick(forms)()}.${pick(EXTENSIONS)}`, page);
      return { text: iconv.decode(bytes, page), bytes: new Uint8Array(bytes) };
    });
}
