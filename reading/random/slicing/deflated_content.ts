// Inflates the chunks of a seekable entry that hold a range. The index is not trusted: its offsets must rise and stay
// inside the data, and a chunk is given only once it has turned out to have exactly its size, in exactly its bytes.
import type { Inflater } from "../../../codecs/inflate/inflater.ts";
import { type ByteRange, type Bytes, u32, u64 } from "../../../format/bytes.ts";
import { DataFault, sizeFault } from "../../../format/zip_error.ts";
import { isWorkerd } from "../../../streams/runtime.ts";
import type { StoredChunks } from "../../entry_read.ts";
import type { SeekIndex } from "../entry_span.ts";
import {
  type BodyAccess,
  type Checkpoint,
  checkpointLimit,
  type Landmarks,
  type Pass,
  type PlacedContent,
  trimCheckpoints,
} from "./landmarks.ts";

/** Offsets are fetched in whole pages of this many, so that a nearby slice finds them in the cache. */
const PAGE_LENGTH = 512;
/** A long range is read this many chunks at a time. */
const RUN_LENGTH = 2048;
/** An empty final block. It ends a chunk's deflate data only if that stops between two blocks. */
const FINAL_BLOCK = /* @__PURE__ */ Uint8Array.of(1, 0, 0, 0xff, 0xff);

export function indexedContent(
  body: BodyAccess,
  { offset, length }: ByteRange,
  dataStart: number,
  index: SeekIndex,
): PlacedContent {
  const first = Math.floor(offset / index.chunkSize);
  const end = Math.ceil((offset + length) / index.chunkSize);
  return { position: first * index.chunkSize, chunks: readChunks(body, dataStart, index, first, end) };
}

async function* readChunks(
  body: BodyAccess,
  dataStart: number,
  index: SeekIndex,
  first: number,
  end: number,
): AsyncGenerator<Bytes> {
  for (let runStart = first; runStart < end; runStart += RUN_LENGTH) {
    const starts = await readChunkStarts(body, index, runStart, Math.min(runStart + RUN_LENGTH, end));
    const take = body.fetch(dataStart + starts[0], dataStart + starts.at(-1)!);
    for (let i = 0; i + 1 < starts.length; i++) {
      yield* await inflateChunk(
        take(starts[i + 1] - starts[i]),
        body,
        index,
        runStart + i,
      );
    }
  }
}

/** Where the chunks from `first` up to `end` start in the data, and then where the last of them ends. */
async function readChunkStarts(
  { span, fetcher }: BodyAccess,
  index: SeekIndex,
  first: number,
  end: number,
): Promise<number[]> {
  const { chunkCount, offsetsStart, offsetLength } = index;
  const { compressedSize } = span.central;
  // The neighbours are checked too, since two offsets that have both moved by a chunk would fit their data.
  const from = Math.floor(Math.max(first - 1, 0) / PAGE_LENGTH) * PAGE_LENGTH;
  const to = Math.min(Math.ceil((end + 2) / PAGE_LENGTH) * PAGE_LENGTH, chunkCount);
  // The first chunk has no offset in the index.
  const placeOf = (chunk: number): number => offsetsStart + Math.max(chunk - 1, 0) * offsetLength;
  const bytes = await fetcher.get(placeOf(from), placeOf(to));
  const starts = from === 0 ? [0] : [];
  const readOffset = offsetLength === 8 ? u64 : u32;
  for (let at = 0; at < bytes.length; at += offsetLength) starts.push(readOffset(bytes, at));
  starts.push(compressedSize);
  const wrong = starts.findIndex((start, i) => i > 0 && start <= starts[i - 1]);
  if (wrong >= 0) {
    throw indexFault(
      `chunk ${from + wrong - 1} starts at ${starts[wrong - 1]}, and ends at ${starts[wrong]}`,
    );
  }
  return starts.slice(first - from, end - from + 1);
}

async function inflateChunk(
  stored: StoredChunks,
  { span, read }: BodyAccess,
  { chunkSize, chunkCount }: SeekIndex,
  chunk: number,
): Promise<Bytes[]> {
  const expectedSize = Math.min(chunkSize, span.central.size - chunk * chunkSize);
  const deflated = chunk === chunkCount - 1 ? stored : thenFinalBlock(stored);
  const outputs = [];
  let size = 0;
  try {
    for await (const output of read.decompress(deflated)) {
      outputs.push(output);
      size += output.length;
      if (size > expectedSize) break;
    }
  } catch (error) {
    throw error instanceof DataFault ? indexFault(`in chunk ${chunk}, ${error.message}`) : error;
  }
  if (size === expectedSize) return outputs;
  throw indexFault(
    `chunk ${chunk} has ${size > expectedSize ? "at least " : ""}${size} bytes, not ${expectedSize}`,
  );
}

async function* thenFinalBlock(stored: StoredChunks): StoredChunks {
  yield* stored;
  yield FINAL_BLOCK;
}

function indexFault(reason: string): DataFault {
  return new DataFault(
    "corrupt",
    `its seek index or its data is damaged: ${reason}; reading all of it needs no index`,
  );
}

// Inflates an entry that has no seek index, from the last checkpoint before a range, and leaves new ones on the way.

/** More than the inflater gives at once, so that some step ends this near to any position. */
const MAX_STEP = 262_144; // 256 KiB
/** Checkpoints that are closer than this save less time than they take. */
const LEAST_DISTANCE = 32_768; // 32 KiB
const LEAST_STRETCH = 524_288; // 512 KiB
/** The key of the checkpoint just before the end of the last slice, where the next one often starts. */
const LATEST = -1;
/** What is fetched beyond the estimate, since no part of an entry has exactly the ratio of the whole. */
const FETCH_MARGIN = 32_768; // 32 KiB

export function resumedContent(body: BodyAccess, range: ByteRange, landmarks: Landmarks): PlacedContent {
  return { position: range.offset, chunks: inflateRange(body, range, landmarks) };
}

/** Slices that start together share one pass: each waits for the checkpoints of another that is going its way. */
async function* inflateRange(
  body: BodyAccess,
  range: ByteRange,
  landmarks: Landmarks,
): AsyncGenerator<Bytes> {
  for (let other; (other = findPassToFollow(body, range, landmarks));) {
    const { listeners } = other;
    await new Promise<void>((resolve) => listeners.push(resolve));
  }
  const start = findCheckpoint(range, landmarks);
  // Inside its range, a stream goes only as fast as its consumer, which nobody else must wait for.
  const end = range.offset + (body.isEager ? range.length : 0);
  const pass: Pass = { start: start?.position ?? 0, end, listeners: [] };
  const endPass = (): void => {
    landmarks.passes.delete(pass);
    wakeFollowers(pass);
  };
  if (!isWorkerd()) landmarks.passes.add(pass);
  let position = pass.start;
  try {
    for await (const output of inflateFrom(start, body, range, landmarks, pass)) {
      const unwanted = Math.max(range.offset - position, 0);
      position += output.length;
      if (position >= end) endPass();
      if (unwanted < output.length) yield output.subarray(unwanted);
    }
  } finally {
    endPass();
  }
  if (position < range.offset) throw sizeFault(position, body.span.central.size, false);
}

function findCheckpoint({ offset }: ByteRange, { checkpoints }: Landmarks): Checkpoint | undefined {
  let nearest: Checkpoint | undefined;
  for (const checkpoint of checkpoints.values()) {
    const isNearer = checkpoint.position > (nearest?.position ?? 0);
    if (isNearer && checkpoint.position <= offset) nearest = checkpoint;
  }
  return nearest;
}

/** A pass that is sure to leave a checkpoint nearer to the range than any that there is. */
function findPassToFollow(body: BodyAccess, range: ByteRange, landmarks: Landmarks): Pass | undefined {
  const nextCheckpoint = (findCheckpoint(range, landmarks)?.position ?? 0) + stretchLengthOf(body) + MAX_STEP;
  return [...landmarks.passes].find(({ start, end }) =>
    start <= range.offset && Math.min(end, range.offset) > nextCheckpoint
  );
}

function wakeFollowers({ listeners }: Pass): void {
  for (const wake of listeners.splice(0)) wake();
}

/** One entry gets half of the archive's checkpoints. */
function stretchLengthOf({ span, fetcher }: BodyAccess): number {
  return Math.max(span.central.size / (checkpointLimit(fetcher) >> 1), LEAST_STRETCH);
}

async function* inflateFrom(
  start: Checkpoint | undefined,
  body: BodyAccess,
  range: ByteRange,
  landmarks: Landmarks,
  pass: Pass,
): AsyncGenerator<Bytes> {
  const { budget } = body.read.context;
  const inflater = body.read.createInflater();
  if (start) inflater.loadState(start.state);
  let position = start?.position ?? 0;
  let offset = start?.offset ?? landmarks.dataStart;
  const offerCheckpoint = checkpointKeeper(body, range, landmarks, pass);
  try {
    for await (const piece of fetchData(body, range, landmarks, offset, position)) {
      inflater.push(piece);
      offset += piece.length;
      for (let output; (output = inflater.read());) {
        position += output.length;
        if (!inflater.done) offerCheckpoint(inflater, position, offset);
        yield output;
        await budget.spend(output.length, "inflate");
      }
      if (inflater.done) return;
    }
    throw new DataFault("corrupt", "the deflate data is unfinished");
  } finally {
    inflater.release();
  }
}

/** Keeps one checkpoint in each stretch of the content, and one near the end of the range. */
function checkpointKeeper(
  body: BodyAccess,
  range: ByteRange,
  { checkpoints }: Landmarks,
  pass: Pass,
): (inflater: Inflater, position: number, inputEnd: number) => void {
  const stretchLength = stretchLengthOf(body);
  const end = range.offset + range.length;
  let lastKeptAt = pass.start;
  return (inflater, position, inputEnd) => {
    const stretch = Math.floor(position / stretchLength);
    const isFirstInStretch = stretch > 0 && !checkpoints.has(stretch);
    const isNearEnd = position <= end && position > end - MAX_STEP && position >= lastKeptAt + LEAST_DISTANCE;
    if (!isFirstInStretch && !isNearEnd) return;
    const state = inflater.saveState();
    checkpoints.set(isFirstInStretch ? stretch : LATEST, {
      position,
      offset: inputEnd - state.unreadLength,
      state,
    });
    lastKeptAt = position;
    trimCheckpoints(body.fetcher);
    wakeFollowers(pass);
  };
}

/** The data from `offset` on. A server sends what it is asked for, so the first range is only what the slice may need. */
async function* fetchData(
  body: BodyAccess,
  range: ByteRange,
  { dataStart }: Landmarks,
  offset: number,
  position: number,
): AsyncGenerator<Uint8Array> {
  const { central } = body.span;
  const dataEnd = dataStart + central.compressedSize;
  const estimate = Math.ceil(
    (range.offset + range.length - position) * central.compressedSize / central.size,
  );
  let margin = FETCH_MARGIN + Math.ceil(estimate / 16);
  for (let wanted = estimate + margin; offset < dataEnd; wanted = margin) {
    const length = Math.min(wanted, dataEnd - offset);
    yield* body.fetch(offset, offset + length)();
    offset += length;
    margin *= 4;
  }
}
