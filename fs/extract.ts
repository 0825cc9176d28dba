// Everything that needs a disk, for Deno, Node and Bun.
//
// `walk` lists files as entries for the writer, and `fileSink` saves what the writer makes. `fileSource` gives an
// archive to the reader, and `extract` puts its entries on disk, with the parts in extraction/. Both `fileSink`
// and `extract` write through a `TemporaryFile`, so neither leaves a file half-written.
import { checkOptions, FILTER_HINTS, pickOptions } from "../format/options.ts";
import { originOf } from "../format/origin.ts";
import { checkOrAbandon, prepareRead, type ZipInput } from "../reading/input.ts";
import { readEntries } from "../reading/read.ts";
import { limitHints, READ_RULES } from "../reading/state.ts";
import type { StreamedEntry } from "../reading/types.ts";
import { Stop } from "../streams/stop.ts";
import { Arrivals } from "./extraction/arrivals.ts";
import { type ExtractOptions, MODES } from "./extraction/entry_placer.ts";
import { Extraction, type ExtractionOptions } from "./extraction/extraction.ts";
import { absolutePath } from "./system.ts";

/**
 * Extracts an archive into a folder, which is made if need be, with times, modes (less the umask, and never
 * setuid) and symbolic links. It takes any input that `read` does, and a stream gives the same tree as a file.
 *
 * Nothing is written outside the folder: such a name, a path through a link, or a link that points outside is
 * `unsafe-path`. A file that is in the way is `exists`. A failing disk is `sink`, with the system's error as
 * its `cause`. It stops at the first failure; the files before it stay, and no file is left half-written. With
 * `salvage`, it goes on past an entry that cannot be read or placed, and tells `onWarning`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { mkdtemp, readFile, rm } from "node:fs/promises";
 * import { tmpdir } from "node:os";
 * import { write } from "@zipgo/zip";
 * import { extract } from "@zipgo/zip/fs";
 *
 * const folder = await mkdtemp(`${tmpdir()}/example-`);
 * await extract(write([{ name: "docs/a.txt", data: "hello" }]), folder);
 * assert.equal(await readFile(`${folder}/docs/a.txt`, "utf8"), "hello");
 * await rm(folder, { recursive: true });
 * ```
 */
export async function extract(
  input: ZipInput,
  folder: string | URL,
  options: ExtractOptions = {},
): Promise<void> {
  const { root, checked } = checkOrAbandon(input, () => ({
    root: absolutePath(folder, "extract"),
    checked: checkExtractOptions(options),
  }));
  const end = new Stop();
  try {
    const context = prepareRead(input, pickOptions(checked, READ_RULES));
    await extractEntries(readEntries(input, context, end), root, checked);
  } finally {
    end.fire();
  }
}

function checkExtractOptions(options: ExtractOptions): ExtractOptions {
  const rules = {
    ...READ_RULES,
    modes: MODES,
    overwrite: "boolean",
    filter: "function",
    unsafeLinks: "boolean",
  } as const;
  return checkOptions("extract", options, rules, { ...limitHints(), ...FILTER_HINTS });
}

// Puts the entries of an archive on disk.
//
// An `Extraction` takes entries that are fully known. For each, `entryPath` checks the name, `Destination` makes the
// folders and checks what is in the way, and `EntryPlacer` makes the file or the link. The entries of a stream go
// through `Arrivals` first.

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
