import { inflatesNatively } from "../../codecs/engine.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DEFLATE, LOCAL_LENGTH } from "../../format/constants.ts";
import { quote, type ZipError } from "../../format/zip_error.ts";
import { type Failure, noop, throwIfFailed } from "../../streams/failure.ts";
import type { Producer } from "../../streams/pull_stream.ts";
import { decodeContent } from "../content/decode_content.ts";
import { type EntryRead, isPlain, readError } from "../content/entry_read.ts";
import { copyChunks, type StoredChunks } from "../content/stored_chunks.ts";
import type { BodyOptions } from "../entry_store.ts";
import { InputBuffer } from "../input_buffer.ts";
import type { ByteRange } from "../types.ts";
import {
  checkLocalHeader,
  type EntrySpan,
  findDataStart,
  measureLocalHeader,
  warnOfLocalHeader,
} from "./entry_span.ts";
import { RangeReader } from "./fetching/range_reader.ts";
import { warnOfUnlistedEntry } from "./unlisted_entries.ts";

/** Only random access uses the runtime's inflater, because naming a fault in the data takes a second read. */
export function usesNativeInflater({ central, context }: EntrySpan): boolean {
  return central.method === DEFLATE && inflatesNatively(central.size) && isPlain(central, context);
}

type Chunks = AsyncGenerator<Bytes>;

/**
 * One read of an entry's body by random access. Nothing is fetched until the first chunk is asked for.
 * `countSize` counts the content against the limits, and throws if it is past them.
 */
export function randomBody(
  span: EntrySpan,
  { raw, range }: BodyOptions,
  countSize: () => void,
): Producer<Bytes> {
  const { entry, cache, context } = span;
  let fetched: Producer<Uint8Array> | undefined;
  let buffer: InputBuffer | undefined;
  let output: Chunks | undefined;
  let closed: Failure | undefined;

  const earlyEndError = (): ZipError => readError("truncated", entry, "its data ends early");

  const fetchBytes = (start: number, end: number, bounds?: Float64Array): InputBuffer => {
    throwIfFailed(closed);
    fetched?.close();
    fetched = new RangeReader(cache, start, end, bounds);
    buffer = new InputBuffer(fetched.next, context.budget, start);
    return buffer;
  };

  const openRawRange = async ({ offset, length }: ByteRange): Promise<Chunks> => {
    const start = await findDataStart(span) + offset;
    return copyChunks(fetchBytes(start, start + length).pieces(length, earlyEndError));
  };

  /** Fetches the whole span, checks its local header, and gives the data that follows. */
  const openData = async (): Promise<[StoredChunks, EntryRead]> => {
    const input = fetchBytes(span.start, span.end, span.bounds);
    await input.fill(LOCAL_LENGTH);
    const length = measureLocalHeader(span, input.bytes, input.at);
    await input.fill(length);
    const local = input.take(length);
    const header = checkLocalHeader(span, local);
    const isFirstRead = !output;
    if (isFirstRead) warnOfLocalHeader(span, local);
    const stored = input.pieces(header.compressedSize, earlyEndError);
    const read = { context, entry, header, sized: true };
    return [span.checksGap ? thenCheckGap(stored, input, span) : stored, read];
  };

  const readAgain = async (): Promise<StoredChunks> => (await openData())[0];

  const openSlice = async (range: ByteRange): Promise<Chunks> => {
    const { sliceContent } = await import("./slicing/slice_content.ts");
    return sliceContent({ span, range, fetchBytes, openData, earlyEndError });
  };

  const open = async (): Promise<Chunks> => {
    if (!raw) countSize();
    if (range) return raw ? openRawRange(range) : openSlice(range);
    const [stored, read] = await openData();
    if (raw) return copyChunks(stored);
    if (!usesNativeInflater(span)) return decodeContent(stored, read);
    const { decodeNatively } = await import("../content/decode_natively.ts");
    return decodeNatively(stored, read, readAgain);
  };

  if (range && raw) checkRange(range, span);
  return {
    async next() {
      throwIfFailed(closed);
      output ??= await open();
      return (await output.next()).value;
    },
    close(reason) {
      closed = { reason };
      fetched?.close(reason);
      // A slice may work for long before it gives a chunk, and an input in memory has come all at once.
      buffer?.dropUnread();
      output?.return(undefined).catch(noop);
    },
  };
}

async function* thenCheckGap(stored: StoredChunks, input: InputBuffer, span: EntrySpan): StoredChunks {
  yield* stored;
  const { offset } = input;
  const length = span.end - offset;
  if (length <= LOCAL_LENGTH) return;
  await input.fill(length);
  warnOfUnlistedEntry(input.take(length), offset, span.central, span.context);
}

function checkRange({ offset, length }: ByteRange, { entry, central }: EntrySpan): void {
  const size = central.compressedSize;
  const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0;
  if (isCount(offset) && isCount(length) && offset + length <= size) return;
  throw new RangeError(`Cannot read ${length} bytes at ${offset} of ${quote(entry.name)}: it has ${size}`);
}
