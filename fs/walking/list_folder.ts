import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { DiskBudget } from "../blocking_calls.ts";
import { withPathInError } from "../file_content.ts";
import { isTemporary } from "../temporary_file.ts";

/** EPUB and OpenDocument files are recognised by a first entry of this name. */
const MIMETYPE = "mimetype";

/** The names in a folder. A folder's ends in a slash and sorts so, which puts a whole archive's names in order. */
export async function listFolder(path: string, followLinks: boolean, budget: DiskBudget): Promise<string[]> {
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
