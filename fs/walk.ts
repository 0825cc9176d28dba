import { lstatSync, readdirSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, join } from "node:path";
import { ALL_MODE_BITS } from "../format/constants.ts";
import { LITERAL_BACKSLASHES } from "../format/copying.ts";
import { forwardSlashes } from "../format/names.ts";
import { quote, ZipError } from "../format/zip_error.ts";
import type { ByteRange } from "../reading/types.ts";
import { DiskBudget } from "./blocking_calls.ts";
import { streamFile, withPathInError } from "./file_content.ts";
import { absolutePath, IS_WINDOWS } from "./paths.ts";
import { isOwnTemporary } from "./temporary_file.ts";

/** A file, folder or symbolic link on disk, in the form that `write` and `plan` take. */
export interface WalkEntry {
  /** The path in the archive, with `/` between its parts. A folder's ends in `/`. */
  name: string;
  /** The absolute path on disk. */
  path: string;
  /** Whether it is a folder. */
  directory: boolean;
  /** Milliseconds since 1970. */
  lastModified: number;
  /** Unix permission bits. Windows has none. */
  mode?: number;
  /** What a symbolic link points to. */
  linkTarget?: string;
  /** A file's size when it was listed. If that has changed by its turn, the writer fails with `size-mismatch`. */
  size?: number;
  /** A file's content, or a range of it. The file is open only while the stream is being read. */
  stream?(range?: ByteRange): ReadableStream<Uint8Array>;
}

/** Options of {@linkcode walk}. */
export interface WalkOptions {
  /**
   * What the path itself is called in the archive. By default a folder's content is at the top, and a file has
   * its own name.
   */
  name?: string;
  /** Returns whether to keep an entry. A folder that is not kept is not entered. */
  filter?(entry: WalkEntry): boolean;
  /** Called for each socket, FIFO or device, which an archive cannot hold and which is left out. */
  onWarning?(warning: ZipError): void;
}

/** `WalkOptions`, with a filter that also gets the `Stats`, to recognise one file under two names. */
export interface WalkTreeOptions extends Omit<WalkOptions, "filter"> {
  filter?(entry: WalkEntry, stats: Stats): boolean;
}

/**
 * Lists a folder, or one file, as entries for `write`: sorted by name, with modes, times and empty folders.
 * Symbolic links in it are kept as links. Each folder is listed, and each file opened, when its turn comes.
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
  const { filter } = options;
  const name = options.name && forwardSlashes(options.name);
  const root = absolutePath(path, "walk");
  // The caller's filter is not given the `Stats`.
  return walkTree(root, { ...options, name, filter: filter && ((entry) => filter(entry)) }, true);
}

/** `walk`, for an absolute path. `followRoot` says whether `root` itself is followed if it is a link. */
export async function* walkTree(
  root: string,
  options: WalkTreeOptions,
  followRoot: boolean,
): AsyncGenerator<WalkEntry, void> {
  const budget = new DiskBudget();
  const start = followRoot ? withPathInError(root, () => realpathSync(root)) : root;
  const stack = [{ path: start, name: options.name?.replace(/\/+$/, "") || defaultName(root, start) }];
  for (let next; (next = stack.pop()); await budget.spendElapsed()) {
    // The name is empty for a root folder whose content goes at the top. It has no entry of its own.
    const { path, name } = next;
    const stats = withPathInError(path, () => lstatSync(path));
    const entry = createEntry(path, name, stats);
    if (name && options.filter && !options.filter(entry, stats)) continue;
    const isSpecialFile = !entry.directory && !entry.stream && entry.linkTarget === undefined;
    if (isSpecialFile) {
      const message = `${quote(path)} is left out: it is a socket, a FIFO or a device`;
      options.onWarning?.(new ZipError("unsupported", message, { entry: name }));
    } else if (name) {
      yield entry;
    }
    if (!stats.isDirectory()) continue;
    for (const child of listChildren(path).reverse()) {
      stack.push({ path: join(path, child), name: name ? `${name}/${child}` : child });
    }
  }
}

/** A folder's content goes at the top of the archive, and a file keeps the name by which it was given. */
function defaultName(root: string, followedRoot: string): string {
  return withPathInError(root, () => statSync(followedRoot)).isDirectory() ? "" : basename(root);
}

/** A folder sorts with its final slash, so that the names of a whole archive are in order. */
function listChildren(path: string): string[] {
  return withPathInError(path, () => readdirSync(path, { withFileTypes: true }))
    // A temporary file may be the very archive that this walk is being written to.
    .filter((child) => !isOwnTemporary(child.name))
    .map((child) => child.isDirectory() ? child.name + "/" : child.name)
    .sort().map((name) => name.endsWith("/") ? name.slice(0, -1) : name);
}

function createEntry(path: string, name: string, stats: Stats): WalkEntry {
  const directory = stats.isDirectory();
  const entry: WalkEntry = {
    name: directory ? name + "/" : name,
    path,
    directory,
    lastModified: stats.mtimeMs,
  };
  if (name.includes("\\")) Object.assign(entry, { [LITERAL_BACKSLASHES]: true });
  if (!IS_WINDOWS) entry.mode = stats.mode & ALL_MODE_BITS;
  if (stats.isSymbolicLink()) entry.linkTarget = withPathInError(path, () => readlinkSync(path));
  if (stats.isFile()) {
    const { size } = stats;
    entry.size = size;
    entry.stream = (range) => streamFile(path, size, range);
  }
  return entry;
}
