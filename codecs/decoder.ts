import type { Bytes } from "../format/bytes.ts";
import type { WorkBudget } from "../streams/work_budget.ts";

/** What a decoder is told about its entry. */
export interface DecodeInfo {
  /**
   * The uncompressed size; unknown when reading forward with a data descriptor. LZMA without an end
   * marker looks at it again once its input has ended.
   */
  size: number | undefined;
  bitFlag: number;
  /** The user's `limits.maxWindowSize`. */
  maxWindowSize: number;
  /** Counts the work on input, of which there can be much with no output. */
  budget?: WorkBudget;
}

/**
 * Turns exactly an entry's stored bytes into its content, and always reads them to their end. An input
 * chunk is valid only until the next is asked for. Output chunks are fresh, bounded and never empty.
 * Bad data is a `DataFault`; what the input throws passes through.
 */
export type Decode = (input: AsyncIterable<Uint8Array>, info: DecodeInfo) => AsyncIterable<Bytes>;
