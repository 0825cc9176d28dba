// Recognises the files of one split archive: a.z01, a.z02, … a.zip, or a.zip.001, a.zip.002, …

const PART_ENDING = /\.(?:zx?(\d{2,})|(\d{3})|zipx?)$/i;

/** The files in the order of their parts, or nothing if they are not of one archive. */
export function asOneArchive(files: File[]): File[] | undefined {
  if (files.length === 1) return files;
  const stems = new Set(files.map(({ name }) => name.replace(PART_ENDING, "")));
  const numbers = new Set(files.map(partNumber));
  if (stems.size > 1 || numbers.size < files.length) return;
  return [...files].sort((a, b) => partNumber(a) - partNumber(b));
}

/** The part with no number is the last. */
function partNumber({ name }: File): number {
  const [, ofSplit, ofCut] = PART_ENDING.exec(name) ?? [];
  return Number(ofSplit ?? ofCut ?? Infinity);
}
