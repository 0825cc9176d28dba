import { existsSync, lstatSync, statfsSync } from "node:fs";
import { quote, ZipError } from "../../format/zip_error.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { SMALL_FILE_SIZE } from "../blocking_calls.ts";
import { pathIn } from "../paths.ts";
import { permissionState } from "../permissions.ts";
import { pathAndParents } from "../walking/tree.ts";
import { entryPath } from "./entry_path.ts";

/** Throws if the entries' stated sizes are more than the disk has free, as far as that can be known. */
export function checkRoom(entries: StreamedEntry[], root: string, overwrite: boolean): void {
  const total = entries.reduce((sum, { size = 0 }) => sum + size, 0);
  const free = total > SMALL_FILE_SIZE ? freeBytes(root) : Infinity;
  if (total <= free) return;
  const needed = overwrite ? peakGrowth(entries, root) : total;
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
function peakGrowth(entries: StreamedEntry[], root: string): number {
  let growth = 0;
  let peak = 0;
  for (const { name, size = 0 } of entries) {
    peak = Math.max(peak, growth + size);
    growth += size - oldSize(root, name);
  }
  return peak;
}

function oldSize(root: string, name: string): number {
  try {
    return lstatSync(pathIn(root, entryPath(name, false))).size;
  } catch {
    return 0;
  }
}
