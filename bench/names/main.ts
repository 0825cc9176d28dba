// `deno task bench:names`: how often the names of a small archive come out right with no `encoding`.
//
// Each archive is opened with `open`, and is right only if all its names are. The other detectors are given the
// names as lines, and their answer is decoded with iconv-lite.
import { Buffer } from "node:buffer";
import chardet from "chardet";
import iconv from "iconv-lite";
import * as jschardet from "jschardet";
import { open } from "../../reader.ts";
import { craft } from "../../tests/support/craft.ts";
import { LATIN, nameMaker, type NameSet, OTHER_SCRIPTS } from "./sets.ts";

/** The guess's prices and leads were tried out on seed 1. */
const SEED = 2;
const ARCHIVES = 500;
const NAME_COUNTS = [1, 3, 10];
/** The other detectors are slow, so they get the first so many archives. */
const PEER_ARCHIVES = 100;

type Names = ReturnType<ReturnType<typeof nameMaker>>;
type Reader = (names: Names) => string[] | Promise<string[]>;

const detecting = (detect: (lines: Buffer) => string | null | undefined): Reader => (names) => {
  const label = detect(
    Buffer.concat(names.flatMap(({ bytes }) => [bytes, Buffer.from("\n")])),
  ) ?? "";
  return names.map(({ bytes }) =>
    iconv.decode(
      Buffer.from(bytes),
      iconv.encodingExists(label) ? label : "cp437",
    )
  );
};

async function openNames(
  names: Names,
): Promise<{ found: string[]; guess?: string }> {
  let guess;
  const { entries } = await open(
    craft(names.map(({ bytes }) => ({ name: bytes }))),
    {
      onWarning: ({ message }) => {
        guess ??= /as (\S+), which is a guess/.exec(message)?.[1];
      },
    },
  );
  return { found: entries.map(({ name }) => name), guess };
}

const zipgo: Reader = async (names) => (await openNames(names)).found;
const PEERS = [
  detecting(chardet.detect),
  detecting((lines) => jschardet.detect(lines).encoding),
];

function makeArchives(set: NameSet, nameCount: number): Names[] {
  const make = nameMaker(set, SEED);
  return Array.from({ length: ARCHIVES }, () => make(nameCount));
}

const areRight = (found: string[], names: Names) => names.every(({ text }, i) => found[i] === text);
const percent = (count: number, of: number) => `${(100 * count / of).toFixed(1)}%`;

async function percentRight(
  archives: Names[],
  reader: Reader,
): Promise<string> {
  let right = 0;
  for (const names of archives) {
    if (areRight(await reader(names), names)) right++;
  }
  return percent(right, archives.length);
}

const row = (...cells: unknown[]) => console.log(`| ${cells.join(" | ")} |`);

row(
  "Names",
  "1 name",
  "3 names",
  "10 names",
  "chardet, 3 names",
  "jschardet, 3 names",
);
for (const set of OTHER_SCRIPTS) {
  const cells = [];
  for (const count of NAME_COUNTS) {
    cells.push(await percentRight(makeArchives(set, count), zipgo));
  }
  const few = makeArchives(set, 3).slice(0, PEER_ARCHIVES);
  for (const peer of PEERS) cells.push(await percentRight(few, peer));
  row(`${set.locales[0]}, ${set.page}`, ...cells);
}

console.log();
row("Latin names", "1 name", "3 names", "10 names");
const byPage = new Map(
  LATIN.map(({ page }) => [page, { archives: 0, wrong: 0, otherScript: 0 }]),
);
for (const set of LATIN) {
  const counts = byPage.get(set.page)!;
  const cells = [];
  for (const count of NAME_COUNTS) {
    let wrong = 0;
    for (const names of makeArchives(set, count)) {
      const { found, guess } = await openNames(names);
      if (!areRight(found, names)) wrong++;
      if (guess && !byPage.has(guess)) counts.otherScript++;
    }
    counts.archives += ARCHIVES;
    counts.wrong += wrong;
    cells.push(percent(ARCHIVES - wrong, ARCHIVES));
  }
  row(`${set.locales[0]}, ${set.page}`, ...cells);
}

console.log();
row(
  "Latin names in",
  "Archives",
  "With a wrong name",
  "Guessed as another script",
);
for (const [page, { archives, wrong, otherScript }] of byPage) {
  row(page, archives, wrong, otherScript);
}

const western = LATIN.filter(({ page }) => page === "cp437")
  .flatMap((set) => makeArchives(set, 3).slice(0, PEER_ARCHIVES));
console.log(`\nOf ${western.length} archives of 3 names in CP437:`);
for (const [i, name] of ["chardet", "jschardet"].entries()) {
  console.log(`${name} reads ${await percentRight(western, PEERS[i])} right`);
}
