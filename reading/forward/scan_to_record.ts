// Looks for the next record among other bytes: a prefix, padding, a trailer or damage.
import { u32 } from "../../format/bytes.ts";
import { END, END_LENGTH, LOCAL_HEADER } from "../../format/constants.ts";
import { readEnd } from "../../format/records/end_records.ts";
import { HEADER_SAMPLE, looksLikeHeader } from "../../format/records/signatures.ts";
import { archiveError } from "../../format/zip_error.ts";
import { COST } from "../../streams/timing/work_budget.ts";
import { type InputBuffer, PIECE_SIZE } from "../input_buffer.ts";

/** Past this many bytes with no record in them, the input is taken not to be a ZIP. */
const MAX_GAP = 268_435_456; // 256 MiB

/**
 * Moves to the next record, and returns its signature. At the end of the input there is none, and the result says
 * whether the last end record that was passed over is that of an empty archive.
 */
export async function scanToRecord(
  input: InputBuffer,
  hasEntries: boolean,
  isAfterArchive: boolean,
): Promise<[signature: number | undefined, passedEmptyArchive?: boolean]> {
  const start = input.offset;
  let passedEmptyArchive = false;
  let hasMore = true;
  while (hasMore || input.available) {
    if (hasMore && input.available < HEADER_SAMPLE) hasMore = await input.fill(HEADER_SAMPLE);
    const { bytes } = input;
    const end = Math.min(hasMore ? bytes.length - HEADER_SAMPLE + 1 : bytes.length, input.at + PIECE_SIZE);
    const pause = input.budget.pauseIfDue();
    if (pause) await pause;
    for (let at = input.at; at < end; at++) {
      // Every signature starts with "PK".
      if (bytes[at] !== 0x50 || bytes[at + 1] !== 0x4b) continue;
      const signature = u32(bytes, at);
      const isEmptyArchive = signature === END && at + END_LENGTH <= bytes.length && !readEnd(bytes, at).size;
      // Only the last end record counts, since an earlier one may be some entry's content.
      if (signature === END) passedEmptyArchive = isEmptyArchive;
      // Before any entry, a central header is likelier to be a constant in a self-extracting program.
      const isExpected = signature === LOCAL_HEADER || hasEntries || isAfterArchive;
      const isRecord = isEmptyArchive ? isAfterArchive : isExpected && looksLikeHeader(bytes, at);
      if (!isRecord) continue;
      input.at = at;
      return [signature];
    }
    input.budget.count(end - input.at, COST.inflate);
    input.at = end;
    if (input.offset - start > MAX_GAP && !isAfterArchive) {
      throw archiveError(
        hasEntries ? "corrupt" : "not-a-zip",
        `it has no ZIP record in ${MAX_GAP} bytes`,
        start,
      );
    }
  }
  return [undefined, passedEmptyArchive];
}
