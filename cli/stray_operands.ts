// The shell turns an unquoted `-x *.key` into `-x a.key b.key`, and b.key is then what is packed or extracted.
// An operand may still follow an exclusion, so this tells the two apart by what the words look like.
import { existsSync, statSync } from "node:fs";
import { basename, dirname, extname, resolve, sep } from "node:path";
import { hasWildcard } from "./wildcards.ts";

/** So many equal characters at the start of two names suggest a pattern such as `.env*`. */
const SHARED_PREFIX_LENGTH = 4;

/** For create: whether `path`, which comes straight after `-x excluded`, was meant to be excluded too. */
export function isStrayPath(excluded: string, path: string, allPaths: string[]): boolean {
  const fullPath = resolve(path);
  // A path inside another is packed anyway, so nobody would name it for that.
  const isInAnother = allPaths.some((other) => fullPath.startsWith(resolve(other) + sep));
  return isInAnother || existsSync(excluded) && looksAlike(excluded, path);
}

/** The same for a GLOB of extract. */
export function isStrayGlob(excluded: string, glob: string): boolean {
  const areBothOnDisk = existsSync(excluded) && existsSync(glob);
  if (areBothOnDisk && statSync(glob).isFile()) return true;
  return !hasWildcard(excluded) && !hasWildcard(glob) && looksAlike(excluded, glob);
}

/** Whether one ordinary pattern could have given both: `*.key`, `keys/*`, `.env*`, or one name in many folders. */
function looksAlike(first: string, second: string): boolean {
  const [firstName, secondName] = [first, second].map((path) => basename(path));
  if (extname(firstName) && extname(firstName) === extname(secondName)) return true;
  if (dirname(first) !== dirname(second)) return firstName === secondName && dirname(second) !== ".";
  if (dirname(first) !== ".") return true;
  return firstName.slice(0, SHARED_PREFIX_LENGTH) === secondName.slice(0, SHARED_PREFIX_LENGTH);
}
