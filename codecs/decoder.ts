// This folder has CRC-32 and the compression methods. They see only an entry's stored bytes, never the
// records around them.
//
// deflate/ and inflate/ are synchronous and always loaded, and deflate_codes.ts has what they share. Where
// engine.ts says so, wasm/ or native/ takes their place. legacy/ (Shrink, Reduce and Implode), bzip2/, lzma/
// and zstd/ are loaded on first use. Each of their methods is a `Decode` function that reads through a
// `DecoderInput`, and the last two folders keep their recent output in a `DecoderWindow`.
import type { Bytes } from "../format/bytes.ts";
import { DataFault } from "../format/zip_error.ts";
import type { WorkBudget } from "../streams/timing/work_budget.ts";

/** The most that one output chunk holds. */
export const MAX_CHUNK_SIZE = 256 * 1024;

/** What a decoder is told about its entry. */
export interface DecodeInfo {
  /**
   * The uncompressed size; unknown when reading forward with a data descriptor. Data without an end
   * marker (Shrink, Reduce, Implode and some LZMA) needs it, and looks again once its input has ended.
   */
  size: number | undefined;
  bitFlag: number;
  /** The user's `limits.maxWindowSize`. */
  maxWindowSize: number;
  /** Counts input as work, since a lot of input can decode to no output at all. */
  budget?: WorkBudget;
}

/**
 * Turns exactly an entry's stored bytes into its content, and always reads them to their end. An input
 * chunk is valid only until the next is asked for. Output chunks are fresh, bounded and never empty.
 * Bad data is a `DataFault`; what the input throws passes through.
 */
export type Decode = (input: AsyncIterable<Uint8Array>, info: DecodeInfo) => AsyncIterable<Bytes>;

/** `problem` completes the sentence, as in "the XZ data ends early". */
export function corruptDataFault(format: string, problem: string): DataFault {
  return new DataFault("corrupt", `the ${format} data ${problem}`);
}
