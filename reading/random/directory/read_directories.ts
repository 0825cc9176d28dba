// From the end of the input to its list of entries.
//
// `findDirectory` tries each thing that looks like an end record. For each, `readEndRecords` says where the
// directory should be, and `findEnclosureError` rules out a ZIP that only lies inside some other file.
// `parseDirectory` then places every entry, and makes sure that no two share bytes.
import { isDamage } from "../../../format/archive_errors.ts";
import { u32 } from "../../../format/bytes.ts";
import { LOCAL_HEADER, SPLIT_MARKER_LENGTH } from "../../../format/constants.ts";
import { archiveError, type ZipError } from "../../../format/zip_error.ts";
import type { ReadContext } from "../../read_context.ts";
import { EntryList } from "../entry_list.ts";
import type { RandomStore } from "../random_store.ts";
import type { ReadAheadCache } from "../fetching/read_ahead_cache.ts";
import { findDirectory, type RawDirectory } from "./find_directory.ts";
import { parseDirectory } from "./parse_directory.ts";

/** Reads the last archive's directory. With `concatenated`, it also reads those of the archives before it. */
export async function readDirectories(cache: ReadAheadCache, context: ReadContext): Promise<EntryList> {
  const { concatenated } = context.options;
  const stores: RandomStore[] = [];
  let unreadLength = cache.source.size;
  let entryCount = 0;
  let comment: Uint8Array | undefined;
  do {
    let directory: RawDirectory;
    try {
      directory = await findDirectory(cache, context, unreadLength);
    } catch (error) {
      const isPrefix = stores.length > 0 && (error as ZipError).code === "not-a-zip";
      if (isPrefix) break;
      throw error;
    }
    comment ??= directory.comment;
    const store = await parseDirectory(directory, cache, context);
    stores.push(store);
    unreadLength = store.bounds[0];
    entryCount += store.count;
    context.checkLimit("maxEntries", entryCount);
  } while (concatenated && unreadLength > SPLIT_MARKER_LENGTH);
  if (unreadLength > SPLIT_MARKER_LENGTH) {
    const mayLoseEntries = !concatenated && !context.options.salvage;
    if (mayLoseEntries && await isArchive(cache, context, unreadLength)) {
      throw archiveError("ambiguous", "another archive comes before it; `concatenated: true` reads both", 0);
    }
    context.warn("ambiguous", `has ${unreadLength} other bytes before it`, 0);
  }
  return new EntryList(stores.reverse(), context.text.unmarked(comment!));
}

/** Whether the first `length` bytes are an archive themselves, and not a program that may hold one. */
async function isArchive(cache: ReadAheadCache, context: ReadContext, length: number): Promise<boolean> {
  if (u32(await cache.get(0, SPLIT_MARKER_LENGTH), 0) !== LOCAL_HEADER) return false;
  try {
    await findDirectory(cache, context, length);
    return true;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}
