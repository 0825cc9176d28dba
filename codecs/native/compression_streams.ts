// The runtime's own compression streams, where native_choice.ts prefers them. Loaded on first use.
import { ByteBuilder } from "../../format/byte_builder.ts";
import { type Bytes, concat, EMPTY, u32 } from "../../format/bytes.ts";
import type { SizesAndCrc } from "../../format/records/headers.ts";
import { DataFault, reasonOf } from "../../format/zip_error.ts";
import { throughTransform } from "../../streams/through_transform.ts";
import type { Segment } from "../deflate/segment.ts";
import { Inflater } from "../inflate/inflater.ts";

/** In case a write is inflated whole, to a thousand times its size. */
const INPUT_SLICE = 16 * 1024;
const MAX_CHUNK = 256 * 1024;
/** RFC 1952: deflate, with no flags and no time. */
const GZIP_HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
const GZIP_FLAGS = 3;
/** The CRC and the size. */
const GZIP_TRAILER = 8;

/**
 * Deflates from `first` to the end of the entry, as a stream that can follow any segments before it. It comes
 * out as gzip, so that the runtime computes the CRC of these bytes too, which `summed` is given.
 */
export async function* deflateNatively(
  first: Segment,
  rest: AsyncIterable<Segment>,
  summed?: (crc32: number) => void,
): AsyncGenerator<Bytes> {
  async function* input(): AsyncGenerator<Uint8Array> {
    yield first.data.subarray(first.start);
    for await (const { data, start } of rest) yield data.subarray(start);
  }
  // The latest chunk waits, since the trailer may be in it.
  let held: Uint8Array = EMPTY;
  let start = GZIP_HEADER.length;
  for await (const chunk of throughTransform(input(), new CompressionStream("gzip"), (cause) => cause)) {
    if (held.length > start && chunk.length >= GZIP_TRAILER) {
      yield held.subarray(start) as Bytes;
      held = EMPTY;
      start = 0;
    }
    held = held.length ? concat([held, chunk]) : chunk;
    if (start && held[GZIP_FLAGS]) {
      throw new TypeError("Cannot deflate: the runtime's gzip header has optional fields");
    }
  }
  summed?.(u32(held, held.length - GZIP_TRAILER));
  yield held.subarray(start, -GZIP_TRAILER) as Bytes;
}

function gunzip(input: AsyncIterable<Uint8Array> | Uint8Array[]): AsyncGenerator<Uint8Array> {
  return throughTransform(
    input,
    new DecompressionStream("gzip"),
    (cause) => new DataFault("corrupt", reasonOf(cause)),
  );
}

/**
 * Inflates, and throws a `DataFault` unless the data is one whole stream with this CRC. It goes in as gzip, so
 * that the runtime computes the CRC too. It may be called only if `isStrict` has said so.
 */
export async function* inflateNatively(
  stored: AsyncIterable<Uint8Array>,
  sums: SizesAndCrc,
): AsyncGenerator<Bytes> {
  async function* framed(): AsyncGenerator<Uint8Array> {
    yield Uint8Array.from(GZIP_HEADER);
    let first = true;
    for await (const chunk of stored) {
      if (first) refuseEmptyStart(chunk);
      first = false;
      for (let at = 0; at < chunk.length; at += INPUT_SLICE) yield chunk.subarray(at, at + INPUT_SLICE);
    }
    yield new ByteBuilder().u32(sums.crc32).u32(sums.size).take();
  }
  for await (const chunk of gunzip(framed())) {
    if (chunk.buffer.byteLength === chunk.length && chunk.length <= MAX_CHUNK) yield chunk as Bytes;
    else for (let at = 0; at < chunk.length; at += MAX_CHUNK) yield chunk.slice(at, at + MAX_CHUNK);
  }
}

/**
 * Bun goes on into a second gzip member, which the data could hold. The size in our trailer is that of all the
 * content, so this could pass only after a first member that is empty.
 */
function refuseEmptyStart(chunk: Uint8Array): void {
  const inflater = new Inflater();
  inflater.push(chunk.subarray(0, 1024));
  try {
    if (!inflater.read()) throw new DataFault("corrupt", "the deflate data starts with no content");
  } finally {
    inflater.release();
  }
}

async function accepts(...chunks: number[][]): Promise<boolean> {
  const input = chunks.map((chunk) => Uint8Array.from(chunk));
  try {
    for await (const _ of gunzip(input));
    return true;
  } catch {
    return false;
  }
}

let strict: Promise<boolean> | undefined;

/** Whether the runtime refuses a cut, a wrong CRC and bytes after the end, as our inflater does. */
export function nativeInflaterIsStrict(): Promise<boolean> {
  const empty = [...GZIP_HEADER, 3, 0], sums = [0, 0, 0, 0, 0, 0, 0, 0], wrong = [1, ...sums.slice(1)];
  const whole = [...empty, ...sums];
  const faulty = [[empty.slice(0, -1)], [empty, sums.slice(1)], [empty, wrong], [whole, sums], [
    whole,
    wrong,
  ]];
  return strict ??= Promise.all([accepts(empty, sums), ...faulty.map((chunks) => accepts(...chunks))])
    .then(([sound, ...others]) => sound && !others.includes(true));
}
