// Looks at one path of a walk. Nothing is thrown or reported here, since the filter may yet leave the path out.
import { lstatSync, readlinkSync, type Stats } from "node:fs";
import { ALL_MODE_BITS } from "../../format/constants.ts";
import { CURRENT, LITERAL_BACKSLASHES } from "../../format/copying.ts";
import { quote, ZipError } from "../../format/zip_error.ts";
import { isDecimalByMistake } from "../../writing/entry/check_entry.ts";
import { FileVersion, versionOf, withPathInError } from "../file_content.ts";
import { IS_WINDOWS } from "../paths.ts";
import { followLink } from "./follow_link.ts";
import type { WalkEntry, WalkOptions } from "./types.ts";

/** A path whose turn is still to come. */
export interface Place {
  path: string;
  /** Its name in the archive, without a final slash. */
  name: string;
  /** What the listing of its parent said. */
  isFolder: boolean;
  /** The links that were followed on the way to it. */
  linksAbove: string[];
}

export interface Finding {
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
  if (stats.isFile()) {
    const file = new FileVersion(path, name, stats, onWarning);
    entry.size = stats.size;
    entry.stream = (range) => file.stream(range);
    Object.assign(entry.stream, { [CURRENT]: (maxHeldSize: number) => file.current(maxHeldSize) });
    return { entry, stats, file };
  }
  if (stats.isSymbolicLink()) {
    entry.linkTarget = withPathInError(path, () => readlinkSync(path));
  } else if (!entry.directory) {
    const message = `${quote(path)} is left out: it is a socket, a FIFO or a device`;
    return { entry, stats, omission: new ZipError("unsupported", message, { entry: name }) };
  }
  return { entry, stats };
}

/** Lets the entry's `stream` tell later whether the file has only been appended to. */
export function prepareForGrowth(entry: WalkEntry, file: FileVersion): void {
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
