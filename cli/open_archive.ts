// Opens the ARCHIVE operand.
import process from "node:process";
import { u32 } from "../format/bytes.ts";
import { END, END_LENGTH, LOCATOR_LENGTH, TAIL_LENGTH, ZIP64_LOCATOR } from "../format/fields.ts";
import { readEnd, readLocator } from "../format/records.ts";
import { archiveError, quote, type ZipError } from "../format/zip_error.ts";
import { openFileSource } from "../fs/file_source.ts";
import { errnoOf } from "../fs/system.ts";
import { open } from "../reading/open.ts";
import { read } from "../reading/read.ts";
import type { ReadOptions, StreamedEntry, ZipArchive } from "../reading/types.ts";
import type { Source } from "../sources/source.ts";
import { splitSource } from "../sources/split_source.ts";
import { type Invocation, isUrl, UsageError } from "./arguments.ts";
import { askWithoutEcho } from "./prompt.ts";
import { readOrAsk, type Session } from "./session.ts";

interface OpenedArchive {
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>;
  /** Absent if the archive is read forward. */
  archive?: ZipArchive;
}

export async function openArchive(
  { archive: operand, command, flags, limits }: Invocation,
  session: Session,
): Promise<OpenedArchive> {
  let prompt: Promise<string[] | undefined> | undefined;
  const getPassword = async (): Promise<string | undefined> => {
    // The environment is read only when a password is needed, so that Deno asks for no permission otherwise.
    const password = readOrAsk("ZIPGO_PASSWORD");
    if (password) return password;
    prompt ??= askWithoutEcho(["Password: "], session);
    return (await prompt)?.[0];
  };
  const options: ReadOptions = {
    encoding: flags.encoding,
    salvage: flags.salvage,
    concatenated: flags.concatenated,
    limits,
    password: getPassword,
    ...session.listeners,
  };
  if (operand === "-") {
    if (process.stdin.isTTY) throw new UsageError("Cannot read an archive from a terminal");
    // Otherwise a pipe that stays open would keep the process alive after a failure.
    session.stop.onFire(() => process.stdin.destroy());
  }
  const source = operand === "-"
    ? undefined
    : await session.stop.race(openWithParts(locate(operand, session)));
  const isForward = !source || source.sequential;
  // Only `open` gives the archive's comment.
  if (isForward && command !== "comment") return { entries: read(source ?? process.stdin, options) };
  const archive = await open(source ?? process.stdin, options);
  return { entries: archive.entries, archive };
}

function locate(operand: string, { stop, signal }: Session): ArchiveLocation {
  // The file stays open, so another command may replace it meanwhile.
  if (!isUrl(operand)) return { path: operand, open: (path) => openFileSource(path, stop) };
  if (!URL.canParse(operand)) throw new UsageError(`${quote(operand.split(/[?#]/)[0])} is not a valid URL`);
  const urlWithPath = (pathname: string) => Object.assign(new URL(operand), { pathname });
  const open = async (path: string): Promise<Source> =>
    (await import("../sources/http_source.ts")).httpSource(urlWithPath(path), { signal });
  return { path: new URL(operand).pathname, open };
}

// Finds the other parts of a split archive, beside the one that was named.

/** A cut set numbers its parts with three digits. */
const MAX_CUT_PARTS = 1000;

/** A path on a disk or a server, and the way to open it and the files beside it. */
interface ArchiveLocation {
  path: string;
  open(path: string): Promise<Source>;
}

/** Opens an archive, together with the other parts if it belongs to a split set. */
export async function openWithParts(location: ArchiveLocation): Promise<Source> {
  const named = await location.open(location.path);
  if (named.sequential) return named;
  const [, stem, extension = ""] = /^(.*\.)(zipx?|\d{3})$/is.exec(location.path) ?? [];
  if (!extension) return named;
  const parts = /\d/.test(extension)
    ? await openCutParts(location, stem, +extension)
    : await openSpannedParts(location, stem, extension, named);
  return parts.length ? splitSource(parts) : named;
}

/** `.z01`, `.z02` and so on. The end record says how many, so stale parts beside a whole archive do no harm. */
async function openSpannedParts(
  location: ArchiveLocation,
  stem: string,
  extension: string,
  last: Source,
): Promise<Source[]> {
  const count = await countPartsBefore(last);
  // The parts of "zip" have "z" before their number, and those of "zipx" have "zx", in the same letter case.
  const letters = extension[0] + extension.slice(3);
  const parts = [];
  for (let number = 1; number <= count; number++) {
    const path = stem + letters + String(number).padStart(2, "0");
    const part = await openIfPresent(location, path);
    // Some writers give their only part the number 1, not 0. The reader can tell whether this is such an archive.
    if (!part && count === 1) return [];
    if (!part) throw missingPartError(path);
    parts.push(part);
  }
  return count ? [...parts, last] : [];
}

/** `.001`, `.002` and so on, of which any can be named. There may be a `.000` too. */
async function openCutParts(location: ArchiveLocation, stem: string, namedNumber: number): Promise<Source[]> {
  const parts = [];
  for (let number = 0; number < MAX_CUT_PARTS; number++) {
    const path = stem + String(number).padStart(3, "0");
    const part = await openIfPresent(location, path);
    if (part) {
      parts.push(part);
    } else if (number > namedNumber) {
      break;
    } else if (number > 0) {
      if (parts.length) throw missingPartError(path);
      // A name such as "backup.365" need not be a part at all.
      return [];
    }
  }
  return parts;
}

async function countPartsBefore(last: Source): Promise<number> {
  const length = Math.min(last.size, TAIL_LENGTH);
  if (length < END_LENGTH) return 0;
  const tail = await last.read(last.size - length, length);
  for (let at = length - END_LENGTH; at >= 0; at--) {
    if (u32(tail, at) !== END) continue;
    const locatorAt = at - LOCATOR_LENGTH;
    const isZip64 = locatorAt >= 0 && u32(tail, locatorAt) === ZIP64_LOCATOR;
    return isZip64 ? Math.max(readLocator(tail, locatorAt).disks - 1, 0) : readEnd(tail, at).disk;
  }
  return 0;
}

function openIfPresent(location: ArchiveLocation, path: string): Promise<Source | undefined> {
  return location.open(path).catch((error: ZipError) => {
    // A bucket that may not be listed answers 403 for what it does not have.
    const isAbsent = errnoOf(error.cause) === "ENOENT" || error.status === 404 || error.status === 403;
    if (isAbsent) return undefined;
    throw error;
  });
}

function missingPartError(path: string): ZipError {
  return archiveError("truncated", `${quote(path)}, a part of the split set, is missing`);
}
