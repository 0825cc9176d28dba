// Lists an archive by random access. It is above both readers, because salvage falls back on reading forward.
import { isDamage, splitError } from "../format/archive_errors.ts";
import { archiveError, quote, type ZipError } from "../format/zip_error.ts";
import type { Source } from "../sources/source.ts";
import { noop } from "../streams/failure.ts";
import type { Entry } from "./entry.ts";
import { parseDirectory } from "./random/directory/parse_directory.ts";
import { readDirectories } from "./random/directory/read_directories.ts";
import { EntryList } from "./random/entry_list.ts";
import { ReadAheadCache } from "./random/fetching/read_ahead_cache.ts";
import type { SharedSource } from "./random/fetching/shared_source.ts";
import type { ReadContext } from "./read_context.ts";

/** Reads the directory, and closes the source if that fails. */
export async function listEntries(shared: SharedSource): Promise<EntryList> {
  const { context } = shared;
  const cache = new ReadAheadCache(shared);
  const warnOfDuplicate = ({ offset, name }: Entry): void =>
    context.warn("duplicate-name", "is the name of more than one entry", offset, name);
  try {
    context.stopSignal.throwIfStopped();
    await context.codePages.prepare();
    const list = await readDirectories(cache, context).catch((error) =>
      salvageOrThrow(error, cache, context)
    );
    // Finding repeated names needs an index of all names, which is worth making only for a listener.
    if (context.options.onWarning) {
      await context.budget.inBatches(list.count, (_start, end) => list.indexUpTo(end, warnOfDuplicate));
    }
    return list;
  } catch (error) {
    await shared.close().catch(noop);
    throw error;
  }
}

async function salvageOrThrow(
  error: unknown,
  cache: ReadAheadCache,
  context: ReadContext,
): Promise<EntryList> {
  if (!isDamage(error)) throw error;
  if (!context.options.salvage) throw explainSplitPart(error, cache.source);
  const { rebuildDirectory } = await import("./salvage/rebuild_directory.ts");
  context.totalSize = 0;
  const directory = await rebuildDirectory(cache, context, error);
  return new EntryList([await parseDirectory(directory, cache, context)], "");
}

/** Gives a better error if the file's name (a.z02, a.zip.002) shows that it is part of a split set. Its bytes may not. */
function explainSplitPart(error: ZipError, { name = "", partOffsets }: Source): ZipError {
  const [, stem, number] = /^(.*\.z(?=\d\d)|.*\.(?=0\d\d$))(\d+)$/i.exec(name) ?? [];
  if (!number) return error;
  if (!partOffsets) return splitError("one part");
  if (error.code !== "truncated") return error;
  const nextPart = quote(stem + String(Number(number) + 1).padStart(number.length, "0"));
  const missing = stem.endsWith(".") ? nextPart : `${nextPart} or the final .zip`;
  return archiveError("truncated", `the split set has no end: ${missing} is missing`);
}
