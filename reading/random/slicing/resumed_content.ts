// Inflates an entry that has no seek index, from the last checkpoint before a range, and leaves new ones on the way.
import { Inflater } from "../../../codecs/inflate/inflater.ts";
import type { Bytes } from "../../../format/bytes.ts";
import { DEFLATE64 } from "../../../format/constants.ts";
import { DataFault } from "../../../format/zip_error.ts";
import { inflateStep } from "../../content/inflate_chunks.ts";
import { type Checkpoint, checkpointLimit, type Landmarks, trimCheckpoints } from "./landmarks.ts";
import type { PlacedContent, SliceRead } from "./slice_read.ts";

/** More than the inflater gives at once, so that some step ends this near to any position. */
const MAX_STEP = 262_144; // 256 KiB
/** Checkpoints that are closer than this save less time than they take. */
const LEAST_DISTANCE = 32_768; // 32 KiB
const LEAST_STRETCH = 524_288; // 512 KiB
/** The key of the checkpoint just before the end of the last slice, where the next one often starts. */
const LATEST = -1;
/** What is fetched beyond the estimate, since no part of an entry has exactly the ratio of the whole. */
const FETCH_MARGIN = 32_768; // 32 KiB

export function resumedContent(slice: SliceRead, landmarks: Landmarks): PlacedContent {
  let nearest: Checkpoint | undefined;
  for (const checkpoint of landmarks.checkpoints.values()) {
    const isNearer = checkpoint.position > (nearest?.position ?? 0);
    if (isNearer && checkpoint.position <= slice.range.offset) nearest = checkpoint;
  }
  return { position: nearest?.position ?? 0, chunks: inflateFrom(nearest, slice, landmarks) };
}

async function* inflateFrom(
  start: Checkpoint | undefined,
  slice: SliceRead,
  landmarks: Landmarks,
): AsyncGenerator<Bytes> {
  const { central, context: { budget, options } } = slice.span;
  const inflater = new Inflater(central.method === DEFLATE64, options.engine);
  if (start) inflater.loadState(start.state);
  let position = start?.position ?? 0;
  let offset = start?.offset ?? landmarks.dataStart;
  const offerCheckpoint = checkpointKeeper(slice, landmarks, position);
  try {
    for await (const piece of fetchData(slice, landmarks, offset, position)) {
      inflater.push(piece);
      offset += piece.length;
      for (let output; (output = inflateStep(inflater, budget));) {
        position += output.length;
        if (!inflater.done) offerCheckpoint(inflater, position, offset);
        yield output;
        await budget.pauseIfDue();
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
  { span, range }: SliceRead,
  { checkpoints }: Landmarks,
  lastKeptAt: number,
): (inflater: Inflater, position: number, inputEnd: number) => void {
  // One entry gets half of the archive's checkpoints.
  const stretchLength = Math.max(span.central.size / (checkpointLimit(span) >> 1), LEAST_STRETCH);
  const end = range.offset + range.length;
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
    trimCheckpoints(span);
  };
}

/** The data from `offset` on. A server sends what it is asked for, so the first range is only what the slice may need. */
async function* fetchData(
  { span: { central }, range, fetchBytes, earlyEndError }: SliceRead,
  { dataStart }: Landmarks,
  offset: number,
  position: number,
): AsyncGenerator<Uint8Array> {
  const dataEnd = dataStart + central.compressedSize;
  const estimate = Math.ceil(
    (range.offset + range.length - position) * central.compressedSize / central.size,
  );
  let margin = FETCH_MARGIN + Math.ceil(estimate / 16);
  for (let wanted = estimate + margin; offset < dataEnd; wanted = margin) {
    const length = Math.min(wanted, dataEnd - offset);
    yield* fetchBytes(offset, offset + length).pieces(length, earlyEndError);
    offset += length;
    margin *= 4;
  }
}
