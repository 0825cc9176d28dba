// What slices have learnt of an archive's entries. Any request may use it, and it is bounded:
// the entries that were sliced longest ago are forgotten first.
import type { InflaterState } from "../../../codecs/inflate/inflater.ts";
import type { Bytes, Steps } from "../../../format/bytes.ts";
import type { EntryRead, StoredChunks } from "../../entry_read.ts";
import type { EntrySpan, SeekIndex } from "../entry_span.ts";
import type { Fetcher } from "../fetching/fetcher.ts";

const MAX_ENTRIES = 256;
const MAX_CHECKPOINTS = 256;
/** Deflate64's history and the code lengths. Deflate's takes half of that. */
const CHECKPOINT_BYTES = 66_000;

/** A place from which inflating can go on. */
export interface Checkpoint {
  /** In the content. */
  position: number;
  /** In the input. */
  offset: number;
  state: InflaterState;
}

/** A slice that is inflating its way forward, with nothing but its source to wait for. */
export interface Pass {
  /** The positions in the content from which and up to which it goes. */
  start: number;
  end: number;
  /** Each is called once, when it next leaves a checkpoint, or ends. */
  listeners: (() => void)[];
}

export interface Landmarks {
  /** Where the entry's data starts in the input. */
  dataStart: number;
  index: SeekIndex | undefined;
  /** By the number of the stretch of content that each lies in. */
  checkpoints: Map<number, Checkpoint>;
  /** Those that another slice may wait for. On workerd there are none, since a request may not wait for another. */
  passes: Set<Pass>;
  /** For a stored AES entry that has been authenticated. */
  decryptAt?(position: number, ciphertext: Uint8Array): Bytes;
}

/** For each archive, its entries by their offsets, the one sliced longest ago first. */
const archives = /* @__PURE__ */ new WeakMap<Fetcher, Map<number, Landmarks>>();

export async function findLandmarks(span: EntrySpan, fetcher: Fetcher): Promise<Landmarks> {
  const known = archives.get(fetcher) ?? new Map<number, Landmarks>();
  archives.set(fetcher, known);
  const found = known.get(span.start) ?? await fetcher.run(readLandmarks(span));
  // Another slice may have read them meanwhile.
  const landmarks = known.get(span.start) ?? found;
  known.delete(span.start);
  known.set(span.start, landmarks);
  if (known.size > MAX_ENTRIES) known.delete(known.keys().next().value!);
  return landmarks;
}

function* readLandmarks(span: EntrySpan): Steps<Landmarks> {
  const dataStart = yield* span.findDataStart();
  return {
    dataStart,
    index: yield* span.findSeekIndex(dataStart),
    checkpoints: new Map(),
    passes: new Set(),
  };
}

/** How many checkpoints all the entries of an archive may have: a quarter of `maxBufferedBytes` at most. */
export function checkpointLimit({ context }: Fetcher): number {
  return Math.min(MAX_CHECKPOINTS, Math.floor(context.limits.maxBufferedBytes / 4 / CHECKPOINT_BYTES));
}

/** Drops the checkpoints of the entries that were sliced longest ago, until the rest are within the limit. */
export function trimCheckpoints(fetcher: Fetcher): void {
  const all = [...archives.get(fetcher)!.values()];
  let count = all.reduce((sum, { checkpoints }) => sum + checkpoints.size, 0);
  for (const { checkpoints } of all) {
    if (count <= checkpointLimit(fetcher)) return;
    count -= checkpoints.size;
    checkpoints.clear();
  }
}

/** The ways to an entry's stored bytes, for one read. Closing the body stops them. */
export interface BodyAccess {
  readonly span: EntrySpan;
  readonly fetcher: Fetcher;
  readonly read: EntryRead;
  /** Whether its consumer takes each chunk as soon as it comes. */
  readonly isEager: boolean;
  /** Starts to fetch a range of the input, in place of the last one. The result gives its next `length` bytes, or all. */
  fetch(start: number, end: number): (length?: number) => StoredChunks;
  /** Fetches the whole span in the same way, checks its local header, and gives the data that follows. */
  openData(): Promise<[StoredChunks, EntryRead]>;
}

/** Content that starts at `position`, which is at or before the range, and may go on past its end. */
export interface PlacedContent {
  position: number;
  chunks: AsyncIterable<Bytes>;
}
