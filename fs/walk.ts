// The walk behind `walk` and `zipgo create`.
//
// `listFolder` gives the names in order, and `examine` makes an entry of each. The filter sees that entry before
// any failure or warning about it is reported. `Tree` knows whether a link leads out of what is being packed.
import { lstatSync, readdirSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { forwardSlashes } from "../format/names.ts";
import { checkAnswer, checkOptions, FILTER_HINTS, type Rules, WARNING_LISTENER } from "../format/options.ts";
import { asLoss, quote, ZipError } from "../format/zip_error.ts";
import {
  examine,
  type Place,
  prepareForGrowth,
  realPathOf,
  type Root,
  Tree,
  type WalkEntry,
  type WalkOptions,
} from "./examine.ts";
import { withPathInError } from "./file_content.ts";
import { absolutePath, DiskBudget, pathIn, splitPath } from "./system.ts";
import { isTemporary } from "./temporary_file.ts";

const RULES: Rules<WalkOptions> = {
  name: "string",
  filter: "function",
  followLinks: "boolean",
  onWarning: WARNING_LISTENER,
};

/**
 * Lists a folder, or one file, as entries for `write`: sorted by name, with modes, times and empty folders.
 * A top-level `mimetype` comes first, as an EPUB needs. Symbolic links in the folder are kept as links, unless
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
 *
 * const archive = await open(write(walk(folder)));
 * assert.deepEqual(archive.entries.map((entry) => entry.name), ["a.txt", "empty/"]);
 * await rm(folder, { recursive: true });
 * ```
 */
export function walk(path: string | URL, options: WalkOptions = {}): AsyncGenerator<WalkEntry, void> {
  const { name = "", filter, followLinks, onWarning } = checkOptions("walk", options, RULES, FILTER_HINTS);
  const root = {
    path: absolutePath(path, "walk"),
    name: forwardSlashes(name).replace(/\/+$/, ""),
    isFollowed: true,
  };
  // The caller's filter is not given the `Stats`.
  return walkTree([root], {
    filter: filter && ((entry) => filter(entry)),
    followLinks,
    onWarning,
    mayBePlanned: true,
  });
}

/** An absolute path to walk. If its name is empty, a folder's content goes at the top and a file keeps its own. */
export interface GivenRoot extends Root {
  /** Whether a link stands for its target, which then counts as a part of the tree. */
  isFollowed: boolean;
}

export interface WalkTreeOptions extends Omit<WalkOptions, "name" | "filter"> {
  /** It also gets the `Stats`, to recognise one file under two names. */
  filter?(entry: WalkEntry, stats?: Stats): boolean | PromiseLike<boolean>;
  /** Whether the filter would leave out all that is in a folder, which is asked if that cannot be listed. */
  excludesAllIn?(name: string): boolean;
  /** Whether the entries may be read as they were listed. A writer takes each file as it is at its turn. */
  mayBePlanned?: boolean;
}

/** Walks the roots in their order. A root that is missing is a failure, whatever the filter says. */
export async function* walkTree(
  given: GivenRoot[],
  options: WalkTreeOptions,
): AsyncGenerator<WalkEntry, void> {
  const { filter, followLinks = false, onWarning } = options;
  const budget = new DiskBudget();
  const stack: Place[] = [];
  for (const root of given) {
    stack.push(locateRoot(root, followLinks));
    await budget.spendElapsed();
  }
  const tree = new Tree(stack);
  stack.reverse();
  for (let place; (place = stack.pop()); await budget.spendElapsed()) {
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
    if (file && options.mayBePlanned) prepareForGrowth(entry, file);
    if (place.name) yield entry;
    if (!stats.isDirectory()) continue;
    const linksAbove: string[] = isFollowed ? [...place.linksAbove, place.path] : place.linksAbove;
    const children = await listChildren({ ...place, path, linksAbove }, options, budget);
    for (const child of children.reverse()) stack.push(child);
  }
}

function locateRoot(root: GivenRoot, followLinks: boolean): Place {
  let { path } = root;
  // Where links are followed, every path is real, so that two paths can be compared.
  if (root.isFollowed) path = realPathOf(path);
  else if (followLinks) path = join(realPathOf(dirname(path)), basename(path));
  const isFolder = withPathInError(path, () => lstatSync(path)).isDirectory();
  const name = root.name || (isFolder ? "" : basename(root.path));
  return { path, name, isFolder, linksAbove: [] };
}

async function listChildren(folder: Place, options: WalkTreeOptions, budget: DiskBudget): Promise<Place[]> {
  let names: string[];
  try {
    names = await listFolder(folder.path, !!options.followLinks, budget);
  } catch (error) {
    if (options.excludesAllIn?.(folder.name)) return [];
    throw error;
  }
  const isTop = !splitPath(folder.name).length;
  if (isTop) putMimetypeFirst(names, (name) => name);
  return names.map((listed) => {
    const isFolder = listed.endsWith("/");
    const child = isFolder ? listed.slice(0, -1) : listed;
    const name = folder.name ? `${folder.name}/${child}` : child;
    return { path: pathIn(folder.path, child), name, isFolder, linksAbove: folder.linksAbove };
  });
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

/** EPUB and OpenDocument files are recognised by a first entry of this name. */
const MIMETYPE = "mimetype";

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

/** Moves the item whose name is `mimetype` to the front. */
export function putMimetypeFirst<T>(items: T[], nameOf: (item: T) => string): void {
  const index = items.findIndex((item) => nameOf(item) === MIMETYPE);
  if (index > 0) items.unshift(...items.splice(index, 1));
}

function leadsToFolder(link: string): boolean {
  try {
    return statSync(link).isDirectory();
  } catch {
    // The fault is reported at the link's turn, unless it is filtered out.
    return false;
  }
}
