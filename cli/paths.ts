// Turns the PATH operands of create and add into the entries of the archive.
import { lstatSync, readdirSync, type Stats } from "node:fs";
import { parse, resolve, sep } from "node:path";
import process from "node:process";
import { text } from "node:stream/consumers";
import { quote, type ZipError } from "../format/zip_error.ts";
import type { WalkEntry } from "../fs/examine.ts";
import { compileWildcards, entryNameOf, Selection } from "../fs/patterns.ts";
import { IS_WINDOWS, quietly, splitPath } from "../fs/system.ts";
import { isTemporary } from "../fs/temporary_file.ts";
import { type GivenRoot, walkTree, type WalkTreeOptions, withLeadersFirst } from "../fs/walk.ts";
import { JAR_MANIFEST } from "../writing/entry.ts";
import type { Invocation } from "./arguments.ts";
import type { Session } from "./session.ts";

/** A path to pack, and the way in which it was written. */
export interface Operand extends GivenRoot {
  given: string;
}

/** The operands, and then the lines of standard input if `-@` asks for those. */
export async function readOperands({ operands, flags }: Invocation, session: Session): Promise<Operand[]> {
  const base = resolve(flags.directory?.[0] ?? ".");
  const listings = new Listings(base);
  const toOperands = (given: string, isShallow: boolean): Operand[] =>
    listings.expand(given).map((found) => {
      const name = entryNameOf(found);
      // A link that is named as a folder stands for that folder.
      const isFollowed = !name || /[/\\]\.?$/.test(given);
      return { given: found, path: resolve(base, found), name, patternName: name, isFollowed, isShallow };
    });
  const lines = flags["names-stdin"] ? await readLines(session) : [];
  return [
    ...operands.flatMap((operand) => toOperands(operand, false)),
    ...lines.flatMap((line) => toOperands(line, !flags.r)),
  ];
}

/** `find -print0` and `git ls-files -z` end each name with NUL. */
async function readLines({ stop }: Session): Promise<string[]> {
  stop.onFire(() => process.stdin.destroy());
  const all = await stop.race(text(process.stdin));
  return all.split(all.includes("\0") ? "\0" : /\r?\n/).filter((line) => line);
}

/** `isOutput` tells the files of the archive itself, which must not go into it. */
export async function listEntries(
  operands: Operand[],
  { flags }: Invocation,
  isOutput: (path: string, stats: Stats) => boolean,
  session: Session,
): Promise<WalkEntry[]> {
  const selection = new Selection(flags.include, flags.exclude, operands);
  const options: WalkTreeOptions = {
    selection,
    filter: ({ path }, stats) => !stats?.isFile() || !isOutput(path, stats),
    followLinks: flags["follow-links"],
    onWarning: warnOnce(session),
  };
  let entries: WalkEntry[];
  // A pattern may take a name in another spelling, and then meet its exact match. That needs a new walk.
  do {
    // An excluded operand is not looked at, so it need not exist.
    const roots = operands.filter(({ name }) => !name || !selection.excluded.matches(name));
    entries = await collectByName(walkTree(roots, options), !!flags["junk-paths"], session.signal);
  } while (selection.takeWrongVerdict());
  session.warnOfUnused("-i", selection.selected);
  session.warnOfUnused("-x", selection.excluded);
  return withLeadersFirst(entries, entries.some(({ name }) => name === JAR_MANIFEST));
}

/** Operands can overlap, so one file may be walked twice. */
async function collectByName(
  walked: AsyncIterable<WalkEntry>,
  isFlat: boolean,
  signal: AbortSignal,
): Promise<WalkEntry[]> {
  const entries = new Map<string, WalkEntry>();
  for await (const entry of walked) {
    signal.throwIfAborted();
    if (isFlat && entry.directory) continue;
    if (isFlat) entry.name = entry.name.slice(entry.name.lastIndexOf("/") + 1);
    const other = entries.get(entry.name);
    if (!other) {
      entries.set(entry.name, entry);
    } else if (other.path !== entry.path && !entry.directory) {
      throw new Error(
        `Cannot write ${quote(entry.name)}: it is both ${quote(other.path)} and ${quote(entry.path)}`,
      );
    }
  }
  return [...entries.values()];
}

/** A path that is walked twice gives its warning twice. */
function warnOnce(session: Session): (warning: ZipError) => void {
  const given = new Set<string>();
  return (warning) => {
    if (!given.has(warning.message)) session.warn(warning);
    given.add(warning.message);
  };
}

// On Windows and macOS, `A.TXT` opens a.txt, and the entry must have the name that the disk has. And the shells of
// Windows leave wildcards to the program.

const MAY_IGNORE_CASE = IS_WINDOWS || process.platform === "darwin";

class Listings {
  #base: string;
  /** For each folder, its names by their lower case. */
  #folders = new Map<string, Map<string, string[]>>();

  constructor(base: string) {
    this.#base = base;
  }

  /** The paths that an operand stands for, as they are spelt on the disk. */
  expand(operand: string): string[] {
    if (!MAY_IGNORE_CASE) return [operand];
    const { root } = parse(operand);
    const parts = splitPath(operand.slice(root.length));
    let paths = [root];
    for (const [at, part] of parts.entries()) {
      paths = paths.flatMap((folder) =>
        this.#find(folder, part).map((name) => folder + (at ? sep : "") + name)
      );
    }
    if (!parts.some(isWildcard)) return paths.map((path) => path || ".");
    const found = paths.filter((path) => this.#exists(path));
    if (!found.length) throw new Error(`Cannot read ${quote(operand)}: no file matches it`);
    return found;
  }

  #find(folder: string, part: string): string[] {
    const listing = this.#list(folder);
    if (isWildcard(part)) {
      // For cmd.exe, `*.*` is every name, and a bracket is only a bracket.
      const matches = compileWildcards(part === "*.*" ? "*" : part.toLowerCase().replaceAll("[", "[[]"));
      return [...listing].flatMap(([lowerCase, names]) => matches(lowerCase) ? names : []);
    }
    const alike = listing.get(part.toLowerCase()) ?? [];
    const isRespelt = alike.length === 1 && alike[0] !== part &&
      this.#exists(resolve(this.#base, folder, part));
    return isRespelt ? alike : [part];
  }

  #list(folder: string): Map<string, string[]> {
    let listing = this.#folders.get(folder);
    if (listing) return listing;
    listing = new Map();
    this.#folders.set(folder, listing);
    try {
      for (const name of readdirSync(resolve(this.#base, folder)).sort()) {
        if (!isTemporary(name)) {
          listing.set(name.toLowerCase(), [...listing.get(name.toLowerCase()) ?? [], name]);
        }
      }
    } catch {
      // The path stays as it was typed, and the walk reports what is wrong with it.
    }
    return listing;
  }

  #exists(path: string): boolean {
    return !!quietly(() => lstatSync(resolve(this.#base, path)));
  }
}

/** No file on Windows has these in its name. */
function isWildcard(part: string): boolean {
  return IS_WINDOWS && /[*?]/.test(part);
}
