// Opens a planned entry's data, or a range of it.
import { asBytes } from "../../format/bytes.ts";
import { blobChunks, isBlob, openStream } from "../../sources/content.ts";
import type { Sequence } from "../../streams/sequence.ts";
import { toSequence } from "../content_reader.ts";
import type { PreparedEntry } from "../entry.ts";
import type { PlannedEntry } from "./types.ts";

const NO_PARAMETERS = /^[^(]*\(\s*\)/;

/** A part of an entry's data as it is stored. */
export interface DataRange {
  offset: number;
  length: number;
}

/** An entry from a reader has `rawStream`, and a FileLike has `slice`. */
type RangeSource = Required<PlannedEntry> & { rawStream(range?: DataRange): unknown; slice?: Blob["slice"] };

/** An entry from a reader that must be decoded has no ranges, and nor has a function that is given as `data`. */
export function canOpenRange({ origin, raw, data }: PreparedEntry): boolean {
  return (!origin || raw) && typeof data !== "function";
}

/** Whether the range is cut from bytes, a Blob or a FileLike, and so cannot be ignored. */
export function isSlicedHere({ init, data, bytes, blob }: PreparedEntry, range?: DataRange): boolean {
  return !!(bytes || blob || range && typeof data !== "function" && (init as RangeSource).slice);
}

/** Whether it is worth asking for a range where all of the data would do too. */
export function takesRange(entry: PreparedEntry): boolean {
  if (!canOpenRange(entry)) return false;
  const { stream, slice } = entry.init as RangeSource;
  if (entry.bytes || entry.blob || entry.raw || slice) return true;
  // `length` does not count a default or a rest parameter, but the function's text shows one.
  return typeof stream === "function" && (stream.length > 0 || !NO_PARAMETERS.test(`${stream}`));
}

/** Gives the content, or a promise of it. Without a `range`, that is all of the content. */
export function openRange({ init, data, bytes, blob, raw, size }: PreparedEntry, range?: DataRange): unknown {
  const start = range?.offset ?? 0;
  const end = start + (range?.length ?? size!);
  if (bytes) return bytes.subarray(start, end);
  if (blob) return blobChunks(blob, start, end);
  if (typeof data === "function") return data.call(init);
  const source = init as RangeSource;
  if (raw) return source.rawStream(range);
  // A FileLike's own `stream` takes no range.
  return range && source.slice ? openStream(source.slice(start, end)) : source.stream(range);
}

/** The chunks of what `openRange` gave. */
export function toChunks(source: unknown, entry: PreparedEntry): Sequence<unknown> {
  if (typeof source === "string" || asBytes(source)) return [source];
  return isBlob(source) ? blobChunks(source) : toSequence(source, entry);
}
