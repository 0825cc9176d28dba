// The parts of a split set are named by one of two schemes:
//
//   a.z01, a.z02, …, a.zip     the last part has no number (also a.zx01, …, a.zipx)
//   a.zip.001, a.zip.002, …    an archive that was plainly cut
import { archiveError, quote } from "../format/zip_error.ts";

/** Captures the stem with its dot, and then either "z" or "zx" and a number, or a number alone. */
const NUMBERED_NAME = /([^/\\]*\.)(?:(zx?)(\d{2,})|(\d{3}))$/i;
/** Stands for the number of a part that has none. */
const NO_NUMBER = -1;

/** Throws if a part is missing or out of order. Names that do not all follow one scheme are not checked. */
export function checkPartNames(names: string[]): void {
  const matches = names.map((name) => NUMBERED_NAME.exec(name));
  const numbered = matches.filter((match) => match !== null);
  if (!numbered.length || names.includes("")) return;
  const [, stem, letters = ""] = numbered[0];
  const unnumberedParts = letters ? 1 : 0;
  const followOneScheme = names.length - numbered.length <= unnumberedParts &&
    numbered.every((match) => match[1] === stem);
  if (!followOneScheme) return;

  const numbers = matches.map((match) => match ? +(match[3] ?? match[4]) : NO_NUMBER);
  // `split -d` counts from 0.
  const lowest = numbers.includes(0) ? 0 : 1;
  const highest = Math.max(...numbers);
  const expectedCount = highest - lowest + 1 + unnumberedParts;
  for (let index = 0; index < Math.max(expectedCount, names.length); index++) {
    const expected = lowest + index > highest ? NO_NUMBER : lowest + index;
    if (numbers[index] === expected) continue;
    const isMissing = index < expectedCount && !numbers.includes(expected);
    const reason = isMissing
      ? `part ${index + 1} of the split set, ${quote(stem + extensionOf(expected, letters))}, is missing`
      : `the split set is out of order: ${quote(names[index])} cannot be part ${index + 1}`;
    throw archiveError("truncated", reason);
  }
}

/** Such as "z01", "zip" or "001". `letters` are those before the number: "z", "zx" or none. */
function extensionOf(number: number, letters: string): string {
  if (number === NO_NUMBER) return "zip" + letters.slice(1);
  return letters + `${number}`.padStart(letters ? 2 : 3, "0");
}
