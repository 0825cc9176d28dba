// How content becomes an entry's data: whether it is deflated, where it is cut into segments, and how those are marked
// in a seekable entry. Nothing here waits, so it is the same for content from memory and from a stream.
import { WINDOW_SIZE } from "../codecs/deflate/match_finder.ts";
import { type Segment, SEGMENT_SIZE } from "../codecs/deflate/segment.ts";
import { type Bytes, concat } from "../format/bytes.ts";
import { DEFLATE, MAX_16 } from "../format/constants.ts";
import type { EntryFields } from "../format/records.ts";
import { INDEX_NAME_GROWTH } from "../format/sozip.ts";
import { type PreparedEntry, SEEK_CHUNK_SIZE, VERSION_2_0 } from "./entry.ts";

/** Deflating cannot shrink content that is shorter than this. */
const MIN_SHRINKABLE = 6;
/** Two empty stored blocks, as zlib's two flushes leave. GDAL looks for them at the end of each chunk. */
const CHUNK_END = /* @__PURE__ */ Uint8Array.of(0, 0, 0, 0xff, 0xff, 0, 0, 0, 0xff, 0xff);

/** For content that is all at hand. */
export function isWorthDeflating({ compression }: PreparedEntry, size: number): boolean {
  return compression === "deflate" || compression === "auto" && size >= MIN_SHRINKABLE;
}

/** Takes the deflated chunks if they are smaller or were asked for. Returns whether it has. */
export function chooseMethod({ fields, compression }: PreparedEntry, deflated?: Uint8Array[]): boolean {
  const deflatedSize = deflated?.reduce((sum, chunk) => sum + chunk.length, 0) ?? Infinity;
  const isDeflated = compression === "deflate" || deflatedSize < fields.size;
  if (isDeflated) markDeflated(fields);
  fields.compressedSize = isDeflated ? deflatedSize : fields.size;
  return isDeflated;
}

export function markDeflated(fields: EntryFields): void {
  fields.method = DEFLATE;
  fields.versionNeeded = VERSION_2_0;
}

/** Whether the entry is deflated in chunks. An index says nothing of encrypted data, and needs a longer name. */
export function isCutIntoChunks({ seekable, password, fields }: PreparedEntry): boolean {
  return seekable && !password && fields.name.length + INDEX_NAME_GROWTH <= MAX_16;
}

/** The most of the entry's content that is deflated in one call. */
export function segmentSizeOf(entry: PreparedEntry): number {
  return isCutIntoChunks(entry) ? SEEK_CHUNK_SIZE : SEGMENT_SIZE;
}

export function createSegment(
  { level, compression, engine }: PreparedEntry,
  data: Uint8Array,
  start: number,
  last: boolean,
): Segment {
  return { data, start, level, last, auto: compression === "auto", engine };
}

/** Cuts at fixed positions, so that the output does not depend on how the input was chunked. */
export class SegmentCutter {
  #entry: PreparedEntry;
  #spareBuffers: ArrayBufferLike[] | undefined;
  #historySize: number;
  #data: Uint8Array;
  #start = 0;
  #length = 0;

  /** Without `spareBuffers`, each segment overwrites the one before. */
  constructor(entry: PreparedEntry, spareBuffers?: ArrayBufferLike[]) {
    this.#entry = entry;
    this.#spareBuffers = spareBuffers;
    this.#historySize = isCutIntoChunks(entry) ? 0 : WINDOW_SIZE;
    this.#data = new Uint8Array(this.#historySize + segmentSizeOf(entry));
  }

  /** A full segment waits for the next byte, since only that shows that it is not the last. */
  *cut(chunk: Uint8Array): Generator<Segment> {
    for (let at = 0; at < chunk.length;) {
      if (!this.#room) {
        yield this.#segment(false);
        this.#beginNext();
      }
      const piece = chunk.subarray(at, at + this.#room);
      this.#data.set(piece, this.#length);
      this.#length += piece.length;
      at += piece.length;
    }
  }

  end(): Segment {
    return this.#segment(true);
  }

  get #room(): number {
    return this.#start + segmentSizeOf(this.#entry) - this.#length;
  }

  #segment(last: boolean): Segment {
    return createSegment(this.#entry, this.#data.subarray(0, this.#length), this.#start, last);
  }

  #beginNext(): void {
    const history = this.#data.subarray(this.#length - this.#historySize, this.#length);
    if (this.#spareBuffers) {
      this.#data = new Uint8Array(this.#spareBuffers.pop() ?? new ArrayBuffer(this.#data.length));
    }
    this.#data.set(history);
    this.#start = history.length;
    this.#length = history.length;
  }
}

/** For each deflated segment in turn. In a seekable entry, it ends the one before, and notes where this one starts. */
export function chunkMarker(entry: PreparedEntry): (deflated: Bytes) => Bytes {
  if (!isCutIntoChunks(entry)) return (deflated) => deflated;
  const offsets: number[] = [];
  entry.chunkOffsets = offsets;
  let length = 0;
  return (deflated) => {
    const marked = length ? concat([CHUNK_END, deflated]) : deflated;
    if (length) offsets.push(length + CHUNK_END.length);
    length += marked.length;
    return marked;
  };
}

/** Views of a bounded size, so that backpressure holds inside one large chunk. */
export function splitIntoPieces(bytes: Uint8Array): Uint8Array[] {
  if (bytes.length <= SEGMENT_SIZE) return [bytes];
  const pieces = [];
  for (let at = 0; at < bytes.length; at += SEGMENT_SIZE) pieces.push(bytes.subarray(at, at + SEGMENT_SIZE));
  return pieces;
}
