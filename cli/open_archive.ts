// Opens the ARCHIVE operand.
import process from "node:process";
import { u32 } from "../format/bytes.ts";
import { END, END_LENGTH, LOCATOR_LENGTH, ZIP64_LOCATOR } from "../format/constants.ts";
import { readEnd, readLocator } from "../format/records/end_records.ts";
import { archiveError, quote, type ZipError } from "../format/zip_error.ts";
import { fileSource } from "../fs/file_source.ts";
import { errnoOf } from "../fs/system_errors.ts";
import { open } from "../reading/open.ts";
import { read } from "../reading/read.ts";
import type { ReadOptions, StreamedEntry, ZipArchive } from "../reading/types.ts";
import { TAIL_LENGTH } from "../sources/chunks.ts";
import { httpSource } from "../sources/http/http_source.ts";
import type { Source } from "../sources/source.ts";
import { splitSource } from "../sources/split_source.ts";
import { onAnyAbort, untilAborted } from "../streams/abort.ts";
import { type Invocation, UsageError } from "./arguments.ts";
import type { Session } from "./session.ts";
import { ask, passwordFromEnvironment } from "./terminal/password.ts";

export interface Input {
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>;
  /** Absent if it is read forward. */
  archive?: ZipArchive;
}

/** A file or a URL, and the way to those beside it. */
interface Place {
  path: string;
  open(path: string): Promise<Source>;
}

export async function openArchive({ archive: operand, flags }: Invocation, session: Session): Promise<Input> {
  const { signal } = session;
  let asked: Promise<string[] | undefined> | undefined;
  const options: ReadOptions = {
    encoding: flags.encoding,
    salvage: flags.salvage,
    concatenated: flags.concatenated,
    // Looked up only when needed, so that Deno asks for no permission otherwise.
    password: async () => passwordFromEnvironment() ?? (await (asked ??= ask(["Password: "], session)))?.[0],
    signal,
    onWarning: session.warn,
    onProgress: ({ loaded }) => session.progress.update(loaded),
  };
  if (operand === "-") {
    if (process.stdin.isTTY) throw new UsageError("Cannot read an archive from a terminal");
    // Otherwise a pipe that stays open would keep the process alive after a failure.
    onAnyAbort([signal], () => process.stdin.destroy());
    return { entries: read(process.stdin, options) };
  }
  const source = await untilAborted(openSet(placeOf(operand, signal)), signal);
  if (source.sequential) return { entries: read(source, options) };
  const archive = await open(source, options);
  return { entries: archive.entries, archive };
}

function placeOf(operand: string, signal: AbortSignal): Place {
  if (!/^https?:\/\//i.test(operand)) return { path: operand, open: fileSource };
  if (!URL.canParse(operand)) throw new UsageError(`${quote(operand)} is not a valid URL`);
  const at = (pathname: string) => Object.assign(new URL(operand), { pathname });
  return { path: new URL(operand).pathname, open: (path) => httpSource(at(path), { signal }) };
}

/** Opens an archive, with the parts before it if it is the last of a split set. */
async function openSet(place: Place): Promise<Source> {
  const last = await place.open(place.path);
  if (last.sequential) return last;
  const [, stem, ending = ""] = /^(.*\.)(zipx?|\d{3})$/is.exec(place.path) ?? [];
  if (!ending) return last;
  const parts = /\d/.test(ending)
    ? await cutParts(place, stem, +ending)
    : await spannedParts(place, stem, ending, last);
  return parts.length ? splitSource(parts) : last;
}

/** `.z01`, `.z02` and so on. The end record says how many, so stale parts beside a whole archive do no harm. */
async function spannedParts(place: Place, stem: string, ending: string, last: Source): Promise<Source[]> {
  const count = await partsBefore(last);
  const parts = [];
  for (let number = 1; number <= count; number++) {
    const path = stem + ending[0] + ending.slice(3) + String(number).padStart(2, "0");
    const part = await ifThere(place, path);
    // Some writers number their only part 1. The reader can tell.
    if (!part && count === 1) return [];
    parts.push(part ?? missing(path));
  }
  return count ? [...parts, last] : [];
}

/** `.001`, `.002` and so on, of which any can be named. */
async function cutParts(place: Place, stem: string, named: number): Promise<Source[]> {
  const parts = [];
  for (let number = 0; number < 1000; number++) {
    const path = stem + String(number).padStart(3, "0");
    const part = await ifThere(place, path);
    if (part) parts.push(part);
    else if (number > named) break;
    // A name such as "backup.365" need not be a part at all.
    else if (number) return parts.length ? missing(path) : [];
  }
  return parts;
}

async function partsBefore(source: Source): Promise<number> {
  const length = Math.min(source.size, TAIL_LENGTH);
  if (length < END_LENGTH) return 0;
  const tail = await source.read(source.size - length, length);
  for (let at = length - END_LENGTH; at >= 0; at--) {
    if (u32(tail, at) !== END) continue;
    const locator = at - LOCATOR_LENGTH;
    const zip64 = locator >= 0 && u32(tail, locator) === ZIP64_LOCATOR;
    return zip64 ? Math.max(readLocator(tail, locator).disks - 1, 0) : readEnd(tail, at).disk;
  }
  return 0;
}

/** A bucket that may not be listed answers 403 for what it does not have. */
function ifThere(place: Place, path: string): Promise<Source | undefined> {
  return place.open(path).catch((error: ZipError) => {
    if (errnoOf(error.cause) === "ENOENT" || error.status === 404 || error.status === 403) return undefined;
    throw error;
  });
}

function missing(path: string): never {
  throw archiveError("truncated", `${quote(path)}, a part of the split set, is missing`);
}
