import { u32 } from "../../format/bytes.ts";
import { END, END_LENGTH } from "../../format/constants.ts";
import { countAgrees, type EndRecord } from "../../format/records/end_records.ts";
import { signaturesIn } from "../../format/records/signatures.ts";
import type { ReadContext } from "../read_context.ts";
/** Whether a directory at `offset` may have `count` entries. Some writers leave the count at 0, which is a warning. */
export function acceptsCount(end: EndRecord, count: number, offset: number, context: ReadContext): boolean {
  if (countAgrees(end, count)) return true;
  if (end.count !== 0) return false;
  context.warn("corrupt", `has ${count} entries, although its end record says 0`, offset);
  return true;
}

/** Looks at the archive's comment, which is at `offset` and should have `statedLength` bytes. */
export function warnOfOddComment(
  comment: Uint8Array,
  statedLength: number,
  offset: number,
  context: ReadContext,
): void {
  if (comment.length < statedLength) {
    context.warn("truncated", `has ${comment.length} of the ${statedLength} bytes of its comment`, offset);
  }
  for (const at of signaturesIn(comment)) {
    if (u32(comment, at) !== END || at + END_LENGTH > comment.length) continue;
    // `unzip` and Python take the last end record that they find.
    const oddity = "has the end of another archive in its comment, which some tools would open in its place";
    return context.warn("ambiguous", oddity, offset + at);
  }
}
