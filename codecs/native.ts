// The runtime's own compression streams, where loading.ts prefers them. Loaded on first use.
//
// In both directions the data is framed as gzip, so that the runtime computes the CRC too. `deflateNatively`
// takes that frame off, and `inflateNatively` puts it on. `nativeInflaterIsStrict` tests, once, whether the
// runtime refuses the same faults as our inflater.
import { ByteBuilder, type Bytes, concat, EMPTY, u32 } from "../format/bytes.ts";
import type { SizesAndCrc } from "../format/records.ts";
import { DataFault, reasonOf } from "../format/zip_error.ts";
import { throughTransform } from "../streams/through_transform.ts";
import { MAX_CHUNK_SIZE } from "./decoder.ts";
import type { Segment } from "./deflate/segment.ts";
import type { Inflater } from "./inflate/inflater.ts";

/** A runtime may inflate each write whole, to a thousand times its size, so writes are kept small. */
const INPUT_SLICE_SIZE = 16 * 1024;
/** RFC 1952: deflate, with no flags and no time. */
const GZIP_HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
const GZIP_FLAGS_OFFSET = 3;
/** The CRC and the size. */
const GZIP_TRAILER_SIZE = 8;

/**
 * Deflates from `first` to the end of the entry, as a stream that can follow any segments before it.
 * `onCrc` is given the CRC of the bytes that were deflated here.
 */
export async function* deflateNatively(
  first: Segment,
  rest: AsyncIterable<Segment>,
  onCrc?: (crc32: number) => void,
): AsyncGenerator<Bytes> {
  async function* input(): AsyncGenerator<Uint8Array> {
    yield first.data.subarray(first.start);
    for await (const { data, start } of rest) yield data.subarray(start);
  }
  // The latest chunk waits, since the trailer may be in it.
  let heldBack: Uint8Array = EMPTY;
  let headerSize = GZIP_HEADER.length;
  for await (const chunk of throughTransform(input(), new CompressionStream("gzip"), (cause) => cause)) {
    if (heldBack.length > headerSize && chunk.length >= GZIP_TRAILER_SIZE) {
      yield heldBack.subarray(headerSize) as Bytes;
      heldBack = EMPTY;
      headerSize = 0;
    }
    heldBack = heldBack.length ? concat([heldBack, chunk]) : chunk;
    if (headerSize && heldBack[GZIP_FLAGS_OFFSET]) {
      throw new TypeError("Cannot deflate: the runtime's gzip header has optional fields");
    }
  }
  onCrc?.(u32(heldBack, heldBack.length - GZIP_TRAILER_SIZE));
  yield heldBack.subarray(headerSize, -GZIP_TRAILER_SIZE) as Bytes;
}

function gunzip(input: AsyncIterable<Uint8Array> | Uint8Array[]): AsyncGenerator<Uint8Array> {
  return throughTransform(
    input,
    new DecompressionStream("gzip"),
    (cause) => new DataFault("corrupt", reasonOf(cause)),
  );
}

/**
 * Inflates, and throws a `DataFault` unless the data is one whole stream with this CRC. Call it only if
 * `nativeInflaterIsStrict` has resolved to true.
 */
export async function* inflateNatively(
  stored: AsyncIterable<Uint8Array>,
  expected: SizesAndCrc,
  createInflater: () => Inflater,
): AsyncGenerator<Bytes> {
  async function* frameAsGzip(): AsyncGenerator<Uint8Array> {
    yield Uint8Array.from(GZIP_HEADER);
    let first = true;
    for await (const chunk of stored) {
      if (first) refuseEmptyStart(chunk, createInflater());
      first = false;
      for (let at = 0; at < chunk.length; at += INPUT_SLICE_SIZE) {
        yield chunk.subarray(at, at + INPUT_SLICE_SIZE);
      }
    }
    yield new ByteBuilder().u32(expected.crc32).u32(expected.size).take();
  }
  for await (const chunk of gunzip(frameAsGzip())) {
    const ownsBuffer = chunk.buffer.byteLength === chunk.length;
    if (ownsBuffer && chunk.length <= MAX_CHUNK_SIZE) yield chunk as Bytes;
    else for (let at = 0; at < chunk.length; at += MAX_CHUNK_SIZE) yield chunk.slice(at, at + MAX_CHUNK_SIZE);
  }
}

/**
 * Bun goes on into a second gzip member, which the data could hold. The size in our trailer is that of all
 * the content, so a second member could pass the check only after a first one that is empty.
 */
function refuseEmptyStart(chunk: Uint8Array, inflater: Inflater): void {
  inflater.push(chunk.subarray(0, 1024));
  try {
    if (!inflater.read()) throw new DataFault("corrupt", "the deflate data starts with no content");
  } finally {
    inflater.release();
  }
}

async function gunzipAccepts(chunks: number[][]): Promise<boolean> {
  const input = chunks.map((chunk) => Uint8Array.from(chunk));
  try {
    for await (const _ of gunzip(input));
    return true;
  } catch {
    return false;
  }
}

async function probeStrictness(): Promise<boolean> {
  const headerAndEmptyBlock = [...GZIP_HEADER, 3, 0];
  const trailer = [0, 0, 0, 0, 0, 0, 0, 0];
  const wrongTrailer = [1, ...trailer.slice(1)];
  const wholeMember = [...headerAndEmptyBlock, ...trailer];
  const [acceptsValid, ...acceptsFaulty] = await Promise.all([
    [headerAndEmptyBlock, trailer],
    [headerAndEmptyBlock.slice(0, -1)],
    [headerAndEmptyBlock, trailer.slice(1)],
    [headerAndEmptyBlock, wrongTrailer],
    [wholeMember, trailer],
    [wholeMember, wrongTrailer],
  ].map(gunzipAccepts));
  return acceptsValid && !acceptsFaulty.includes(true);
}

let isStrict: Promise<boolean> | undefined;

/** Whether the runtime refuses a cut, a wrong CRC and bytes after the end, as our inflater does. */
export function nativeInflaterIsStrict(): Promise<boolean> {
  isStrict ??= probeStrictness();
  return isStrict;
}
