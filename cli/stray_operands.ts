// The shell turns an unquoted `-x *.key` into `-x a.key b.key`, and b.key is then what is packed or extracted.
// An operand may still follow an exclusion, so this tells the two apart by what the words look like.
import { existsSync, statSync } from "node:fs";
import { basename, dirname, extname, resolve, sep } from "node:path";
import { hasWildcard } from "./glob.ts";

/** For create: whether `path`, which comes straight after `-x excluded`, was meant to be excluded too. */
export function isStrayPath(excluded: string, path: string, allPaths: string[]): boolean {
  const full = resolve(path);
  // There would be no need to name it.
  const isInAnother = allPaths.some((other) => full.startsWith(resolve(other) + sep));
  return isInAnother || existsSync(excluded) && looksAlike(excluded, path);
}

/** The same for a GLOB of extract. */
export function isStrayGlob(excluded: string, glob: string): boolean {
  if (existsSync(excluded) && existsSync(glob) && statSync(glob).isFile()) return true;
  return !hasWildcard(excluded) && !hasWildcard(glob) && looksAlike(excluded, glob);
}

/** Whether one ordinary pattern could have given both: `*.key`, `keys/*`, `.env*`, or one name in many folders. */
function looksAlike(first: string, second: string): boolean {
  const [a, b] = [first, second].map((path) => basename(path));
  if (extname(a) && extname(a) === extname(b)) return true;
  if (dirname(first) !== dirname(second)) return a === b && dirname(second) !== ".";
  return dirname(first) !== "." || a.slice(0, 4) === b.slice(0, 4);
}
