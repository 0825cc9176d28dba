// Puts the entries of an archive on disk.
//
// An `Extraction` takes entries that are fully known. For each, `entryPath` checks the name, `Destination` makes the
// folders and checks what is in the way, and `EntryPlacer` makes the file or the link. The entries of a stream go
// through `Arrivals` first.
import { originOf } from "../../format/copying.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import { Arrivals } from "./arrivals.ts";
import { Extraction, type ExtractionOptions } from "./extraction.ts";

/** Resolves to the number of entries that were placed. */
export async function extractEntries(
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>,
  root: string,
  options: ExtractionOptions,
): Promise<number> {
  const extraction = new Extraction(root, options);
  const arrivals = new Arrivals(extraction);
  try {
    const listed = [];
    let isForward: boolean | undefined;
    for await (const entry of entries) {
      isForward ??= !!originOf(entry)!.claim;
      if (isForward) await arrivals.add(entry);
      else listed.push(entry);
    }
    await extraction.placeAll(isForward ? await arrivals.settle() : listed);
    await extraction.finish();
    return extraction.placedCount;
  } finally {
    arrivals.close();
    extraction.placer.cleanUp();
  }
}
