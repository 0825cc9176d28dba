// What the parts that load on first use are given to work with.
//
// They import none of the reader's own code. Whatever such a part shares with the rest, a bundler puts into the first
// download of every program, even of one that only writes.
import type { Inflater, RunningSum } from "../codecs/inflate/inflater.ts";
import type { Bytes } from "../format/bytes.ts";
import type { Header } from "../format/records.ts";
import type { ZipError, ZipErrorCode, ZipErrorDetails } from "../format/zip_error.ts";
import type { ReadContext } from "./context.ts";
import type { Password, StreamedEntry } from "./types.ts";

/** An entry's bytes as they are stored. Each chunk is a view that is valid until the next is asked for. */
export type StoredChunks = AsyncIterable<Uint8Array>;

/** One read of one entry. */
export interface EntryRead {
  readonly context: ReadContext;
  readonly entry: StreamedEntry;
  /** The header to decode by, with the sizes and CRC that the content must have. */
  readonly header: Header;
  /** Whether those are known before the data ends. If not, they are filled in from the data descriptor. */
  readonly sized: boolean;
  /** Whether it needs no password, no lazily loaded decoder and none of the caller's codecs. */
  readonly isPlain: boolean;
  /** How much of the content an earlier attempt has reported as progress. */
  reportedLength: number;
  /** The password to use, if the caller has been asked for it already. */
  password?: Password;
  /** Set by decryption: the bytes that it has taken for the password. */
  spelling?: Uint8Array;
  /** Decrypts, decompresses and checks. */
  decode(stored: StoredChunks): AsyncGenerator<Bytes>;
  /** For stored or deflated data, which must end where its input does, or a few bytes before. */
  decompress(stored: StoredChunks, sum?: RunningSum): AsyncGenerator<Bytes>;
  /**
   * Passes content on, counts it, and fails unless it has the size and the CRC that its header states. If whatever
   * makes the chunks sums them too, `summed` is where it keeps the result.
   */
  check(chunks: AsyncIterable<Bytes>, summed?: RunningSum): AsyncGenerator<Bytes>;
  createInflater(sum?: RunningSum): Inflater;
  /** An error that names the entry and its offset. */
  error(code: ZipErrorCode, reason: string, details?: ZipErrorDetails): ZipError;
  /** Turns a `DataFault` into such an error. `decrypted` says whether it arose after decryption. */
  toError(error: unknown, decrypted?: boolean): unknown;
}
