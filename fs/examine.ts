// Looks at one path of a walk. Nothing is thrown or reported here, since the filter may yet leave the path out.
import { lstatSync, readlinkSync, realpathSync, type Stats } from "node:fs";
import { isAbsolute, join } from "node:path";
import type { ByteRange } from "../format/bytes.ts";
import { ALL_MODE_BITS, FROM_DISK, LITERAL_BACKSLASHES } from "../format/fields.ts";
import { forwardSlashes } from "../format/names.ts";
import { CURRENT } from "../format/origin.ts";
import { quote, ZipError } from "../format/zip_error.ts";
import { isDecimalByMistake } from "../writing/settings.ts";
import { FileVersion, readError, versionOf, withPathInError } from "./file_content.ts";
import { errnoOf, IS_WINDOWS, MAX_LINKS_IN_CHAIN, pathAndParents, splitPath } from "./system.ts";

/** A path whose turn is still to come. */
export interface Place {
  path: string;
  /** Its name in the archive, without a final slash. */
  name: string;
  /** Its name for the patterns, in the same form. */
  patternName: string;
  /** Set for a folder that is not to be entered. */
  isShallow?: boolean;
  /** What the listing of its parent said. */
  isFolder: boolean;
  /** The links that were followed on the way to it. */
  linksAbove: string[];
}

interface Finding {
  entry: WalkEntry;
  /** Absent after a failure. */
  stats?: Stats;
  /** Present for a file. */
  file?: FileVersion;
  /** Why the path could not be examined. The entry is then only for the filter to see. */
  failure?: unknown;
  /** The warning for what cannot go into an archive. */
  omission?: ZipError;
}

export function examine(place: Place, options: WalkOptions): Finding {
  try {
    return examineOrThrow(place, options);
  } catch (failure) {
    // With these values, a filter for small or for recent files keeps it, and so it is not lost in silence.
    const entry = createEntry(place.path, place.name, place.isFolder, Date.now());
    if (!place.isFolder) entry.size = 0;
    return { entry, failure };
  }
}

function examineOrThrow({ path, name, linksAbove }: Place, options: WalkOptions): Finding {
  const found = describe(path, name, options);
  if (!options.followLinks || found.entry.linkTarget === undefined) return found;
  const followed = followLink(path, name, linksAbove);
  return followed instanceof ZipError ? { ...found, omission: followed } : describe(followed, name, options);
}

function describe(path: string, name: string, { onWarning }: WalkOptions): Finding {
  const stats = withPathInError(path, () => lstatSync(path));
  const entry = createEntry(path, name, stats.isDirectory(), stats.mtimeMs);
  entry.etag = versionOf(stats);
  const mode = stats.mode & ALL_MODE_BITS;
  // With the file's type, the writer takes even a mode that a program has made by mistake.
  if (!IS_WINDOWS) entry.mode = isDecimalByMistake(mode) ? stats.mode : mode;
  Object.assign(entry, { [FROM_DISK]: { lastModified: entry.lastModified, mode: entry.mode } });
  if (stats.isFile()) {
    const file = new FileVersion(path, name, stats, onWarning);
    entry.size = stats.size;
    entry.stream = (range) => file.stream(range);
    Object.assign(entry.stream, { [CURRENT]: (maxHeldSize: number) => file.current(maxHeldSize) });
    return { entry, stats, file };
  }
  if (stats.isSymbolicLink()) {
    const target = withPathInError(path, () => readlinkSync(path));
    entry.linkTarget = IS_WINDOWS ? forwardSlashes(target) : target;
  } else if (!entry.directory) {
    const message = `${quote(path)} is left out: it is a socket, a FIFO or a device`;
    return { entry, stats, omission: new ZipError("unsupported", message, { entry: name }) };
  }
  return { entry, stats };
}

/** A plan believes the entry's size, and its `stream` must tell later whether the file has only been appended to. */
export function prepareForPlan(entry: WalkEntry, file: FileVersion): void {
  if (file.hidesSize()) {
    entry.size = undefined;
    return;
  }
  const listed = versionOf(file.stats);
  file.sampleIfLive();
  if (versionOf(file.stats) === listed) return;
  entry.size = file.stats.size;
  entry.etag = versionOf(file.stats);
}

function createEntry(path: string, name: string, directory: boolean, lastModified: number): WalkEntry {
  const entry: WalkEntry = { name: directory ? name + "/" : name, path, directory, lastModified };
  if (name.includes("\\")) Object.assign(entry, { [LITERAL_BACKSLASHES]: true });
  return entry;
}

/** A file, folder or symbolic link on disk, in the form that `write` and `plan` take. */
export interface WalkEntry {
  /** The path in the archive, with `/` between its parts. A folder's ends in `/`. */
  name: string;
  /** The absolute path on disk. Where a link has been followed, it is the path that the link leads to. */
  path: string;
  /** Whether it is a folder. */
  directory: boolean;
  /** Milliseconds since 1970. */
  lastModified: number;
  /** Unix permission bits. Windows has none. */
  mode?: number;
  /** What a symbolic link points to. */
  linkTarget?: string;
  /** A text that changes whenever the file does, so that a `plan` gets a strong ETag. */
  etag?: string;
  /**
   * A file's size when it was listed. `write` takes the file as it is at its turn, with the size that it has then.
   * A file of /proc has none, so it cannot be part of a plan.
   */
  size?: number;
  /**
   * The content that the file had when it was listed, or a range of it. It fails with `source-changed` if the file
   * has been changed, other than by appending. The file is open only while the stream is being read.
   */
  stream?(range?: ByteRange): ReadableStream<Uint8Array>;
}

/** Options of {@linkcode walk}. */
export interface WalkOptions {
  /**
   * What the path itself is called in the archive. By default a folder's content is at the top, and a file has
   * its own name.
   */
  name?: string;
  /**
   * Keeps only what matches one of these patterns, which start from the path. `*.js` matches at any depth, `src/*.js` in
   * that one folder, and `src` matches all that is in it.
   */
  include?: string | readonly string[];
  /** Leaves out what matches one of these patterns. One with no `/` in it, such as `.git`, matches at any depth. */
  exclude?: string | readonly string[];
  /**
   * Returns whether to keep an entry, or a promise of that. A folder that is not kept is not entered, so choose files by
   * their names with `include`. What is not kept never causes a failure or a warning.
   * A file or folder that cannot be examined is shown as empty and modified just now, and the walk fails only if it is
   * kept.
   */
  filter?(entry: WalkEntry): boolean | PromiseLike<boolean>;
  /**
   * Gives the file or folder that each symbolic link leads to, under the link's name. A link that leads nowhere,
   * or in a cycle, is left out with a warning. By default links are kept as links.
   */
  followLinks?: boolean;
  /**
   * Called for a link that leads out of the tree (`unsafe-path`), a file that has grown (`size-mismatch`), and
   * what is left out: a socket, a FIFO, a device or a cycle of links (`unsupported`), and a link that cannot be
   * followed since its target is missing (`source`).
   */
  onWarning?(warning: ZipError): void;
}

/** Node's own `realpathSync` takes `link/..` for the folder that holds the link, which the system does not. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (cause) {
    throw readError(path, cause);
  }
}

/**
 * The real path that a link leads to, or the warning for one that must be left out. `linksAbove` are the real
 * paths of the links through which the walk has come here.
 */
function followLink(path: string, name: string, linksAbove: string[]): string | ZipError {
  const leftOut = (code: "source" | "unsupported", reason: string): ZipError =>
    new ZipError(code, `${quote(path)} is left out: ${reason}`, { entry: name });
  let realPath: string;
  try {
    realPath = realPathOf(path);
  } catch (error) {
    const errno = errnoOf((error as ZipError).cause);
    if (errno === "ELOOP") return leftOut("unsupported", "it is a link that leads into a cycle of links");
    if (errno === "ENOENT" || errno === "ENOTDIR") return leftOut("source", "it is a link to nothing");
    throw error;
  }
  // A walk of a folder that holds one of these links would come to that link again.
  const isCycle = [...linksAbove, path].some((link) => pathAndParents(link).includes(realPath));
  return isCycle
    ? leftOut("unsupported", `it is a link back to ${quote(realPath)}, which is a cycle`)
    : realPath;
}

/** A path that is being packed, and its name in the archive. */
export interface Root {
  path: string;
  /** It is empty for a folder whose content goes at the top. */
  name: string;
}

/** All the paths that go into one archive. It tells whether a link stays among them. */
export class Tree {
  #paths: Set<string>;
  #pathsByName: Map<string, string>;

  constructor(roots: Root[]) {
    this.#paths = new Set(roots.map(({ path }) => path));
    this.#pathsByName = new Map(roots.map(({ path, name }) => [splitPath(name).join("/"), path]));
  }

  /** Whether a real path is a root, or is inside one. */
  hasPath(path: string): boolean {
    return pathAndParents(path).some((candidate) => this.#paths.has(candidate));
  }

  /**
   * Whether a link that is kept would lead out of the tree once it is extracted. So this goes by the names in the
   * archive: an absolute target leads out wherever it points, and nothing outside the tree is looked at.
   */
  leadsOut(name: string): boolean {
    const reached = splitPath(name);
    const ahead = reached.splice(-1);
    let linkCount = 0;
    for (let part; (part = ahead.shift());) {
      if (part === "..") {
        if (!reached.length) return true;
        reached.pop();
        continue;
      }
      const target = this.#targetOf([...reached, part]);
      if (target === undefined) {
        reached.push(part);
        continue;
      }
      if (isAbsolute(target)) return true;
      linkCount++;
      if (linkCount > MAX_LINKS_IN_CHAIN) return false;
      ahead.unshift(...splitPath(target));
    }
    return this.#pathOf(reached) === undefined;
  }

  #pathOf(nameParts: string[]): string | undefined {
    for (let depth = nameParts.length; depth >= 0; depth--) {
      const root = this.#pathsByName.get(nameParts.slice(0, depth).join("/"));
      if (root) return join(root, ...nameParts.slice(depth));
    }
  }

  #targetOf(nameParts: string[]): string | undefined {
    const path = this.#pathOf(nameParts);
    try {
      return path && readlinkSync(path);
    } catch {
      // It is not a link, or it is not there.
      return undefined;
    }
  }
}
