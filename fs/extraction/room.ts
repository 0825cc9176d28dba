// Whether what is to be extracted fits on the disk.
import { existsSync, lstatSync, statfsSync } from "node:fs";
import { quote, ZipError } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { pathAndParents, pathIn, permissionState, quietly, SMALL_FILE_SIZE } from "../system.ts";
import { entryPath, shortenPath } from "./entry_paths.ts";
import type { ExtractionOptions } from "./options.ts";

/** Throws if the entries' stated sizes are more than the disk has free, as far as that can be known. */
export function checkRoom(entries: StreamedEntry[], root: string, options: ExtractionOptions): void {
  const total = entries.reduce((sum, { size = 0 }) => sum + size, 0);
  const free = total > SMALL_FILE_SIZE ? freeBytes(root) : Infinity;
  if (total <= free) return;
  const needed = options.overwrite || options.keepsExisting ? peakGrowth(entries, root, options) : total;
  if (needed <= free) return;
  throw new ZipError(
    "sink",
    `Cannot extract to ${quote(root)}: it needs ${needed} bytes, and the disk has ${free} free`,
  );
}

function freeBytes(root: string): number {
  if (permissionState({ name: "sys", kind: "statfs" }) !== "granted") return Infinity;
  try {
    const { blocks, bavail, bsize } = statfsSync(pathAndParents(root).find((path) => existsSync(path))!);
    // Some virtual file systems have no figures.
    return blocks ? bavail * bsize : Infinity;
  } catch {
    return Infinity;
  }
}

/** A file that is replaced frees its room once the new one is whole. */
function peakGrowth(
  entries: StreamedEntry[],
  root: string,
  options: ExtractionOptions,
): number {
  let growth = 0;
  let peak = 0;
  for (const { name, size = 0 } of entries) {
    const oldSize = sizeOnDisk(root, name, options);
    if (options.keepsExisting && oldSize) continue;
    peak = Math.max(peak, growth + size);
    growth += size - oldSize;
  }
  return peak;
}

function sizeOnDisk(root: string, name: string, options: ExtractionOptions): number {
  return quietly(() => lstatSync(pathIn(root, shortenPath(entryPath(name, false), options))).size) ?? 0;
}
