// An archive whose size is known in advance, and of which any range can be made on demand.
//
// `PlannedArchive` gives every record its position by encoding it as the writer would, and keeps the ETag.
// Each stream is a `RangeWriter`, which makes the records that its range touches, several at once in `Lanes`. Its
// `DataReader` chooses what to read of their entries, and an `EntryReader` reads that, with retries.
// The CRCs of the runs that were read stay in the `PlacedEntry` for later ranges, where `KnownRuns` joins them.
// `SavedChecksums` keeps them for other plans.
import { isThenable, sliceRange } from "../../format/bytes.ts";
import { checkOptions, type Hints, pickOptions, type Rules, usageError } from "../../format/options.ts";
import { withInputs } from "../../format/origin.ts";
import { isAsyncSequence } from "../../streams/sequence.ts";
import { DEFAULT_RETRIES } from "../../streams/waiting.ts";
import { flatten } from "../entry.ts";
import { NO_PASSWORD, Settings, WRITE_RULES } from "../settings.ts";
import type { EntryTree, WriteOptions } from "../types.ts";
import { PlannedArchive } from "./planned_archive.ts";
import { type PlanContext, RangeWriter } from "./range_writer.ts";
import { SavedChecksums } from "./saved_checksums.ts";
import type { PlannedEntry, PlanOptions, ZipPlan, ZipSlice } from "./types.ts";

/** With the source whose turn it is, that leaves one of a Worker's six connections for other work. */
const DEFAULT_PREFETCH = 4;

const HINTS: Hints = {
  "compression level seekable pool":
    "a plan stores new content, since a deflated size cannot be known; use write()",
  "reproducible": "a plan always is",
  "encryption failures onProgress": "only write() takes it",
};

/**
 * Lays out an archive with no I/O, so that its exact size is known and any range of it can be made on demand,
 * on any machine. Entries are stored, and those from `open` are copied as they are. The bytes depend on the
 * entries alone: one with neither `lastModified` nor a `File` is dated 1980-01-01.
 *
 * A range opens only the entries inside it, and those without a `crc32` whose CRC it holds, unless
 * `checksums` or a `checksumStore` give that. Up to five sources are open at once. One that fails is opened again
 * where it stopped. One that differs from its declared size or CRC fails the stream. A password, deflating, a
 * missing size, or content that can be read only once is a `TypeError`.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { plan } from "@zipgo/zip";
 *
 * const video = new Blob([new Uint8Array(100_000)]);
 * const zip = plan([{
 *   name: "video.mp4",
 *   size: video.size,
 *   stream: (range) => (range ? video.slice(range.offset, range.offset + range.length) : video).stream(),
 * }]);
 *
 * const whole = await new Response(zip.stream()).arrayBuffer();
 * assert.equal(whole.byteLength, zip.size);
 * assert.deepEqual(await new Response(zip.slice(50_000).stream()).arrayBuffer(), whole.slice(50_000));
 * ```
 */
export function plan(entries: EntryTree<PlannedEntry>, options: PlanOptions = {}): ZipPlan {
  const action = "plan the archive";
  if (typeof entries !== "object" || !entries?.[Symbol.iterator]) {
    let hint = isThenable(entries) ? "; this is a promise, so await it" : "";
    if (isAsyncSequence(entries)) hint = "; these come one by one, so collect them in an array first";
    throw usageError(action, `entries must be an array or another iterable${hint}`);
  }
  const checked = checkOptions(action, options, planRules(), HINTS);
  const { signal, engine, retries = DEFAULT_RETRIES, prefetch = DEFAULT_PREFETCH } = checked;
  // The compression stays "auto", since "store" would inflate a deflated entry from a reader.
  const writeOptions = { ...pickOptions(checked as WriteOptions, WRITE_RULES), prefetch, reproducible: true };
  const archive = new PlannedArchive(flatten(action, entries), new Settings(writeOptions, true));
  const keepsChecksums = checked.checksums ?? checked.onChecksum ?? checked.checksumStore;
  const saved = keepsChecksums ? new SavedChecksums(archive, checked) : undefined;
  return {
    ...createSlice({ archive, signal, engine, retries, prefetch, saved }, 0, archive.size),
    get etag() {
      return archive.etag;
    },
  };
}

function planRules(): Rules<PlanOptions> {
  const { comment, zip64, align, signal, duplicates, portable, onWarning, timeZone, engine, prefetch } =
    WRITE_RULES;
  return {
    ...{ comment, zip64, align, signal, duplicates, portable, onWarning, timeZone, engine, prefetch },
    password: NO_PASSWORD,
    retries: { least: 0 },
    onChecksum: "function",
    checksumStore: {
      expected: "an object with the functions load and save",
      test: (store) => ["load", "save"].every((key) => typeof Object(store)[key] === "function"),
    },
    checksums: {
      expected: "an array or another iterable",
      // A string is iterable too, but it is one value that was meant to be in a list.
      test: (value) => typeof value === "object" && !!value && Symbol.iterator in value,
    },
  };
}

function createSlice(context: PlanContext, offset: number, size: number): ZipSlice {
  const slice: ZipSlice = {
    size,
    stream: () => new RangeWriter(context, offset, offset + size).readable,
    slice(start, end) {
      const range = sliceRange(size, start, end);
      return createSlice(context, offset + range.offset, range.length);
    },
  };
  return withInputs(slice, context.archive.inputs);
}
