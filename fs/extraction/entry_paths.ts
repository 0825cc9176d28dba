// Turns an entry's name into a path, by the name alone. `Destination` checks that path against the disk.
import { Buffer } from "node:buffer";
import { lstatSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import {
  type HeaderTextDecoder,
  isUtf8,
  MAX_PART_LENGTH,
  MEANT_AS_DRIVE,
  NAMELESS,
  nearName,
  relativePath,
} from "../../format/names.ts";
import { originOf } from "../../format/origin.ts";
import { entryError, quote, type ZipError } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { IS_WINDOWS, splitPath } from "../system.ts";
import type { ExtractionOptions } from "./options.ts";

/** Lengths are checked before any folder is made. The system may have tighter limits, which it enforces itself. */
const MAX_PATH_LENGTH = 4096;
/** Linux counts the bytes of UTF-8, where Windows and macOS count characters. */
const COUNTS_BYTES = process.platform === "linux";
const MAX_BYTES_PER_UNIT = 3;

/** An entry, and where it goes in the destination. */
export interface Placement {
  entry: StreamedEntry;
  path: string;
}

/** Where an entry asks to go, relative to the destination. */
export function entryPath(name: string, isFolder: boolean): string {
  const path = relativePath(name, MEANT_AS_DRIVE);
  if (!path && !isFolder) throw entryError("unsafe-path", "extract", name, "its name is empty");
  if (isTooLong(path)) throw entryError("unsafe-path", "extract", name, "its name is too long");
  return path;
}

/** What `strip` and `isFlat` leave of a path. */
export function shortenPath(path: string, { strip, isFlat }: ExtractionOptions): string {
  const stripped = strip ? path.split("/").slice(strip).join("/") : path;
  return isFlat ? stripped.slice(stripped.lastIndexOf("/") + 1) : stripped;
}

function isTooLong(path: string): boolean {
  if (path.length * MAX_BYTES_PER_UNIT <= MAX_PART_LENGTH) return false;
  const lengthOf = (text: string): number => COUNTS_BYTES ? Buffer.byteLength(text) : text.length;
  return lengthOf(path) > MAX_PATH_LENGTH || path.split("/").some((part) => lengthOf(part) > MAX_PART_LENGTH);
}

/** The error for a path that is too deep. Without a limit, a few bytes of archive could make thousands of folders. */
export function depthError(
  name: string,
  path: string,
  isFolder: boolean,
  maxDepth: number,
): ZipError | undefined {
  if (path.length <= maxDepth) return;
  const partCount = path.split("/").length;
  const depth = isFolder ? partCount : partCount - 1;
  if (depth <= maxDepth) return;
  const reason = `its name has ${depth} folders, more than limits.maxDepth, which is ${maxDepth}`;
  return entryError("limit", "extract", name, reason);
}

// Finds, without a disk, the names that an extraction would refuse.

/** The errors that these names would meet in an empty folder, on a disk that tells all names apart. */
export function* findRefusedNames(entries: Iterable<StreamedEntry>, maxDepth: number): Generator<ZipError> {
  const top: Folder = new Map();
  for (const { name, directory } of entries) {
    try {
      const path = entryPath(name || (directory ? "" : NAMELESS), directory);
      const error = depthError(name, path, directory, maxDepth) ?? claimPath(top, name, path, directory);
      if (error) yield error;
    } catch (error) {
      yield error as ZipError;
    }
  }
}

/** What a folder holds, by name. A file or a link is `undefined`. */
type Folder = Map<string, Folder | undefined>;

function claimPath(top: Folder, name: string, path: string, isFolder: boolean): ZipError | undefined {
  const parts = path ? path.split("/") : [];
  const fileName = isFolder ? undefined : parts.pop();
  const clash = (reason: string): ZipError => entryError("exists", "extract", name, reason);
  let folder = top;
  for (const part of parts) {
    if (!folder.has(part)) folder.set(part, new Map());
    const inner = folder.get(part);
    if (!inner) return clash(`${quote(part)} is a file or a link, where a folder is needed`);
    folder = inner;
  }
  if (fileName === undefined) return;
  if (folder.has(fileName)) return clash("an earlier entry has taken its place");
  folder.set(fileName, undefined);
}

// Decodes the target of a symbolic link, and decides whether the link may be made.

const MAX_TARGET_SIZE = 4095;
const ABSOLUTE = IS_WINDOWS ? /^([/\\]|[a-z]:)/i : /^\//;

/** Called before a link's content is read, since that is held in memory. */
export function checkTargetSize(name: string, size: number): void {
  if (size && size <= MAX_TARGET_SIZE) return;
  throw entryError("unsafe-path", "extract", name, `it is a link whose target has ${size} bytes`);
}

/** A target has no flag for its encoding. If it is not UTF-8, it is decoded as the name that it points to is. */
export function decodeTarget(entry: StreamedEntry, bytes: Uint8Array, text?: HeaderTextDecoder): string {
  if (bytes.includes(0)) {
    throw entryError("unsafe-path", "extract", entry.name, "it is a link with NUL in its target");
  }
  const target = isUtf8(bytes)
    ? new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes)
    : text?.unmarked(bytes) ?? originOf(entry)!.decodeUnmarked(bytes);
  return IS_WINDOWS ? targetOnWindows(target) : target;
}

/** Windows follows no link that has `/` in its target. What the link leads to may have got a near name. */
function targetOnWindows(target: string): string {
  const spell = (part: string): string => /^\.{0,2}$/.test(part) ? part : nearName(part, false);
  return target.split(/[/\\]/).map((part) => ABSOLUTE.test(target) ? part : spell(part)).join("\\");
}

/** Whether a target has `..` after a name, as in `a/../b`. It can be judged only once all folders are there. */
export function climbsAfterName(target: string): boolean {
  const parts = splitPath(target);
  return parts.some((part, i) => i > 0 && part === ".." && parts[i - 1] !== "..");
}

/**
 * Throws unless a link at `path` leads to a place inside `root`. `..` may step only out of a real folder, which
 * extraction never replaces. So no chain of links that pass can lead outside, in whatever order they are made.
 */
export function checkTargetInside(name: string, root: string, path: string, target: string): void {
  const refuse = (why: string): never => {
    const reason = `it links to ${quote(target)}, which ${why} the folder; \`unsafeLinks: true\` allows that`;
    throw entryError("unsafe-path", "extract", name, reason);
  };
  if (ABSOLUTE.test(target)) refuse("is not relative to");
  const reached = path.split("/").slice(0, -1);
  // This many parts of `reached` are known to be real folders.
  let realCount = reached.length;
  for (const part of splitPath(target)) {
    if (part !== "..") {
      reached.push(part);
      continue;
    }
    if (!reached.length) refuse("is outside");
    for (; realCount < reached.length; realCount++) {
      const stats = lstatSync(join(root, ...reached.slice(0, realCount + 1)), { throwIfNoEntry: false });
      if (!stats?.isDirectory()) refuse("could lead outside");
    }
    reached.pop();
    realCount = reached.length;
  }
}
