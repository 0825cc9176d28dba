// Writes codecs/code_pages/dos_pages.ts from Python's codecs:
//
//   deno run -A tools/code_pages/write_dos_pages.ts && deno fmt codecs/code_pages
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";

const DOS_PAGES = [720, 737, 775, 850, 852, 855, 857, 858, 860, 861, 862, 863, 864, 865, 869, 1125];

/** What cannot be seen, would reorder the line or would change under normalisation is escaped. */
function literal(text: string): string {
  const escape = (character: string) => `\\u{${character.codePointAt(0)!.toString(16)}}`;
  const unclear = /[\p{C}\p{Z}\p{M}\p{sc=Arabic}\p{sc=Hebrew}\u0590-\u06ff\ufffd]/u;
  const isUnclear = (character: string) => unclear.test(character) || character.normalize() !== character;
  return `"${[...text].map((character) => isUnclear(character) ? escape(character) : character).join("")}"`;
}

function dosUpperHalf(name: string): string {
  const script = `import json; print(json.dumps(bytes(range(128, 256)).decode("${name}", "replace")))`;
  return JSON.parse(execFileSync("python3", ["-c", script], { encoding: "utf8" }));
}

writeFileSync(
  "codecs/code_pages/dos_pages.ts",
  `// Written by tools/code_pages/write_dos_pages.ts.

/** The characters of the bytes from 128 up, in the DOS pages that \`TextDecoder\` lacks. */
export const UPPER_HALVES: Record<string, string> = {
${DOS_PAGES.map((number) => `"cp${number}": ${literal(dosUpperHalf(`cp${number}`))},`).join("\n")}
};`,
);
