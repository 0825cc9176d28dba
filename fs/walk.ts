// The walk behind `walk` and `zipgo create`.
//
// `listFolder` gives the names in order, and `examine` makes an entry of each. The patterns and the filter see that
// entry before any failure or warning about it is reported. `Tree` knows whether a link leads out of what is being
// packed.
import { existsSync, lstatSync, readdirSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { forwardSlashes, pathOf } from "../format/names.ts";
import {
  checkAnswer,
  checkOptions,
  type Hints,
  type Rule,
  type Rules,
  usageError,
  WARNING_LISTENER,
} from "../format/options.ts";
import { asLoss, quote, ZipError } from "../format/zip_error.ts";
import { JAR_MANIFEST, MIMETYPE } from "../writing/entry.ts";
import {
  examine,
  type Place,
  prepareForPlan,
  realPathOf,
  type Root,
  Tree,
  type WalkEntry,
  type WalkOptions,
} from "./examine.ts";
import { withPathInError } from "./file_content.ts";
import { Selection } from "./patterns.ts";
import { absolutePath, DiskBudget, pathIn, quietly } from "./system.ts";
import { isTemporary } from "./temporary_file.ts";

const PATTERNS: Rule = {
  expected: 'a pattern such as "*.js", or an array of those',
  test: (value) => [value].flat().every((pattern) => typeof pattern === "string" && pattern !== ""),
};

const HINTS: Hints = {
  "ignore skip": "did you mean `exclude`?",
  "glob match pattern": "did you mean `include`?",
};

const RULES: Rules<WalkOptions> = {
  name: "string",
  include: PATTERNS,
  exclude: PATTERNS,
  filter: "function",
  followLinks: "boolean",
  onWarning: WARNING_LISTENER,
};

/**
 * Lists a folder, or one file, as entries for `write`: sorted by name, with modes, times and empty folders.
 * An EPUB's `mimetype` and a jar's manifest come first. Symbolic links in the folder are kept as links, unless
 * `followLinks` is set. Each folder is listed, and each file read, when its turn comes. An entry holds one version of
 * its file, or else the archive fails with `source-changed`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { open, write } from "@zipgo/zip";
 * import { walk } from "@zipgo/zip/fs";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * await mkdir(`${folder}/empty`);
 * await writeFile(`${folder}/a.txt`, "hello");
 * await writeFile(`${folder}/debug.log`, "");
 *
 * const archive = await open(write(walk(folder, { exclude: ["*.log"] })));
 * assert.deepEqual(archive.entries.map((entry) => entry.name), ["a.txt", "empty/"]);
 * await rm(folder, { recursive: true });
 * ```
 */
export function walk(path: string | URL, options: WalkOptions = {}): AsyncGenerator<WalkEntry, void> {
  const { name = "", include, exclude, filter, followLinks, onWarning } = checkOptions(
    "walk",
    options,
    RULES,
    HINTS,
  );
  const root = {
    path: absolutePath(path, "walk"),
    name: forwardSlashes(name).replace(/\/+$/, ""),
    patternName: "",
    isFollowed: true,
  };
  // The caller's filter is not given the `Stats`.
  return walkTree([root], {
    selection: new Selection(listPatterns(include), listPatterns(exclude), [{ path: root.path, name: "" }]),
    filter: filter && ((entry) => filter(entry)),
    followLinks,
    onWarning,
    mayBePlanned: true,
  });
}

/** What a glob library means by `!` and by braces would match nothing here, and so let a secret through. */
function listPatterns(given: string | readonly string[] | undefined): string[] | undefined {
  const patterns = given === undefined ? undefined : [given].flat();
  const foreign = patterns?.find((pattern) => /^!|\{[^\]]*,.*\}/.test(pattern));
  if (foreign === undefined) return patterns;
  const advice =
    "give each pattern by itself to `include` or `exclude`; for the character, write `[{]` or `**/!`";
  throw usageError(
    "walk",
    `${quote(foreign)} has braces or starts with "!", which patterns do not have; ${advice}`,
  );
}

/** An absolute path to walk. If its name is empty, a folder's content goes at the top and a file keeps its own. */
export interface GivenRoot extends Root, Pick<Place, "patternName" | "isShallow"> {
  /** Whether a link stands for its target, which then counts as a part of the tree. */
  isFollowed: boolean;
}

export interface WalkTreeOptions extends Pick<WalkOptions, "followLinks" | "onWarning"> {
  selection: Selection;
  /** It also gets the `Stats`, to recognise one file under two names. */
  filter?(entry: WalkEntry, stats?: Stats): boolean | PromiseLike<boolean>;
  /** Whether the entries may be read as they were listed. A writer takes each file as it is at its turn. */
  mayBePlanned?: boolean;
}

/** Walks the roots in their order. A root that is missing is a failure, whatever the filter says. */
export async function* walkTree(
  given: GivenRoot[],
  options: WalkTreeOptions,
): AsyncGenerator<WalkEntry, void> {
  const { selection, filter, followLinks = false, onWarning } = options;
  const budget = new DiskBudget();
  const stack: Place[] = [];
  for (const root of given) {
    stack.push(locateRoot(root, followLinks));
    await budget.spendElapsed();
  }
  const tree = new Tree(stack);
  stack.reverse();
  for (let place; (place = stack.pop()); await budget.spendElapsed()) {
    const verdict = judge(place, selection);
    if (verdict === "left out") continue;
    const { entry, stats, file, failure, omission } = examine(place, options);
    // The caller may change the entry.
    const { path, linkTarget } = entry;
    // The name is empty for a root folder whose content goes at the top. It has no entry of its own.
    if (place.name && filter && !checkAnswer("walk", "filter", entry.name, await filter(entry, stats))) {
      continue;
    }
    if (!stats) throw failure;
    if (omission) {
      onWarning?.(asLoss(omission));
      continue;
    }
    const isFollowed = path !== place.path;
    if (isFollowed && !tree.hasPath(path)) onWarning?.(followedOutWarning(place, path));
    if (linkTarget && onWarning && tree.leadsOut(place.name)) onWarning(keptLinkWarning(place, linkTarget));
    if (file && options.mayBePlanned) prepareForPlan(entry, file);
    if (place.name && verdict === "wanted") yield entry;
    if (!stats.isDirectory() || place.isShallow) continue;
    const linksAbove: string[] = isFollowed ? [...place.linksAbove, place.path] : place.linksAbove;
    const children = await listChildren({ ...place, path, linksAbove }, options, budget);
    for (const child of children.reverse()) stack.push(child);
  }
}

/** A folder that is not wanted itself is `searched` for what is. */
function judge({ patternName, isFolder }: Place, selection: Selection): "wanted" | "searched" | "left out" {
  if (!patternName) return selection.selected ? "searched" : "wanted";
  const verdict = selection.judge(isFolder ? `${patternName}/` : patternName);
  if (verdict === "wanted") return verdict;
  return verdict === "unselected" && isFolder && selection.selected!.mayMatchIn(patternName)
    ? "searched"
    : "left out";
}

function locateRoot(root: GivenRoot, followLinks: boolean): Place {
  let { path } = root;
  // Where links are followed, every path is real, so that two paths can be compared.
  if (root.isFollowed) path = realPathOf(path);
  else if (followLinks) path = join(realPathOf(dirname(path)), basename(path));
  const isFolder = withPathInError(path, () => lstatSync(path)).isDirectory();
  const ownName = isFolder ? "" : basename(root.path);
  return {
    ...root,
    path,
    name: root.name || ownName,
    patternName: root.patternName || ownName,
    isFolder: isFolder || followLinks && leadsToFolder(path),
    linksAbove: [],
  };
}

async function listChildren(folder: Place, options: WalkTreeOptions, budget: DiskBudget): Promise<Place[]> {
  let names: string[];
  try {
    names = await listFolder(folder.path, !!options.followLinks, budget);
  } catch (error) {
    if (options.selection.excluded.matchesAllIn(folder.patternName)) return [];
    throw error;
  }
  const children = names.map((listed) => {
    const isFolder = listed.endsWith("/");
    const child = isFolder ? listed.slice(0, -1) : listed;
    const within = (name: string): string => name ? `${name}/${child}` : child;
    const path = pathIn(folder.path, child);
    const patternName = within(folder.patternName);
    options.selection.note(patternName);
    return { path, name: within(folder.name), patternName, isFolder, linksAbove: folder.linksAbove };
  });
  const folderName = pathOf(folder.name);
  if (folderName && folderName !== "META-INF") return children;
  return withLeadersFirst(children, !!folderName || existsSync(join(folder.path, JAR_MANIFEST)));
}

/**
 * EPUB and OpenDocument files are recognised by their first entry. Java's `JarInputStream` looks for the manifest only
 * at the start, and for the signatures after that.
 */
export function withLeadersFirst<T extends { name: string; isFolder?: boolean }>(
  items: T[],
  isJar: boolean,
): T[] {
  const rankOf = ({ name, isFolder }: T): number => {
    const path = pathOf(name);
    if (path === MIMETYPE && !isFolder) return 0;
    if (!isJar || !/^META-INF(\/|$)/.test(path)) return 4;
    if (/^META-INF\/?$/.test(path)) return 1;
    return path === JAR_MANIFEST ? 2 : 3;
  };
  const ranks = items.map(rankOf);
  return [0, 1, 2, 3, 4].flatMap((rank) => items.filter((_, at) => ranks[at] === rank));
}

function followedOutWarning({ path, name }: Place, realPath: string): ZipError {
  const message = `${quote(path)} is a link that leads out of the tree, so ${
    quote(realPath)
  } is packed in its place`;
  return new ZipError("unsafe-path", message, { entry: name });
}

function keptLinkWarning({ path, name }: Place, target: string): ZipError {
  const message =
    `${quote(path)} is stored as a link to ${quote(target)}, which leads out of the tree once it ` +
    "is extracted; `followLinks: true` packs its target";
  return new ZipError("unsafe-path", message, { entry: name });
}

/** The names in a folder. A folder's ends in a slash and sorts so, which puts a whole archive's names in order. */
async function listFolder(path: string, followLinks: boolean, budget: DiskBudget): Promise<string[]> {
  const names = [];
  for (const child of withPathInError(path, () => readdirSync(path, { withFileTypes: true }))) {
    // It may be the very archive that this walk is being written to, or one that has files which are now left out.
    if (isTemporary(child.name)) continue;
    const isFollowed = followLinks && child.isSymbolicLink();
    const isFolder = isFollowed ? leadsToFolder(join(path, child.name)) : child.isDirectory();
    names.push(isFolder ? child.name + "/" : child.name);
    if (isFollowed) await budget.spendElapsed();
  }
  return names.sort();
}

function leadsToFolder(link: string): boolean {
  // A fault is reported at the link's turn, unless it is filtered out.
  return !!quietly(() => statSync(link))?.isDirectory();
}
