// Everything that needs a disk, for Deno, Node and Bun.
//
// `walk` lists files as entries for the writer, and `fileSink` saves what the writer makes. `fileSource` gives an
// archive to the reader, and `extract` puts its entries on disk, with the parts in extraction/. Both `fileSink`
// and `extract` write under a temporary name, a file's or its folder's, so neither leaves a file half-written.
import { checkOptions, pickOptions } from "../format/options.ts";
import { originOf } from "../format/origin.ts";
import { checkOrAbandon, prepareRead, type ZipInput } from "../reading/input.ts";
import { readEntries } from "../reading/read.ts";
import { limitHints, READ_RULES } from "../reading/state.ts";
import type { StreamedEntry } from "../reading/types.ts";
import type { Unpacked } from "../reading/unpack.ts";
import { noop, Stop } from "../streams/stop.ts";
import { Arrivals } from "./extraction/arrivals.ts";
import { Extraction } from "./extraction/extraction.ts";
import { type ExtractionOptions, type ExtractOptions, MODES } from "./extraction/options.ts";
import { absolutePath } from "./system.ts";

/**
 * Extracts an archive into a folder, which is made if need be, with times, modes (less the umask, and never
 * setuid) and symbolic links. It takes any input that `read` does, and a stream gives the same tree as a file.
 * It gives the files and links that it has written, each with its `path` in the folder. That differs from its name
 * where Windows refuses the name, or the disk takes it for an earlier one.
 *
 * Nothing is written outside the folder: such a name, a path through a link, or a link that points outside is
 * `unsafe-path`. A file that is in the way is `exists`. A failing disk is `sink`, with the system's error as
 * its `cause`. It stops at the first failure. No file is left half-written, and the files before it stay, unless
 * `atomic` is set. With `salvage`, it goes on past an entry that cannot be read or placed, and gives its `error`.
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
 * const files = await extract(write([{ name: "app-1.0/docs/a.txt", data: "hello" }]), folder, { strip: 1 });
 * assert.deepEqual(files, [{ name: "app-1.0/docs/a.txt", path: "docs/a.txt", size: 5 }]);
 * assert.equal(await readFile(`${folder}/docs/a.txt`, "utf8"), "hello");
 * await rm(folder, { recursive: true });
 * ```
 */
export async function extract(
  input: ZipInput,
  folder: string | URL,
  options: ExtractOptions = {},
): Promise<Unpacked[]> {
  const { root, checked } = checkOrAbandon(input, () => ({
    root: absolutePath(folder, "extract"),
    checked: checkExtractOptions(options),
  }));
  const end = new Stop();
  const entries = readEntries(input, prepareRead(input, pickOptions(checked, READ_RULES)), end);
  try {
    return await extractEntries(entries, root, checked);
  } finally {
    // A folder that is refused ends it before the first entry is asked for.
    entries.cancel().catch(noop);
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
    strip: { least: 0 },
    atomic: "boolean",
  } as const;
  return checkOptions("extract", options, rules, {
    ...limitHints(),
    "ignore exclude include skip glob match": "`filter` takes a function that says which entries to keep",
  });
}

// Puts the entries of an archive on disk.
//
// An `Extraction` takes entries that are fully known. For each, `entryPath` checks the name, `NearPaths` fits it to the
// disk, `Destination` makes the folders and checks what is in the way, and `EntryPlacer` makes the file or the link.
// The entries of a stream go through `Arrivals` first.

export async function extractEntries(
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>,
  root: string,
  options: ExtractionOptions,
): Promise<Unpacked[]> {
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
    arrivals.close();
    const files = await extraction.finish();
    options.checkBeforeCommit?.();
    await extraction.destination.commit();
    return files;
  } catch (error) {
    arrivals.close();
    await extraction.abandon();
    throw error;
  }
}
