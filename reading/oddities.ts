import { u32 } from "../format/bytes.ts";
import { END, END_LENGTH, LOCAL_HEADER, LOCAL_LENGTH, UNICODE_PATH_FIELD } from "../format/constants.ts";
import { countAgrees, type EndRecord } from "../format/end_records.ts";
import { findField } from "../format/extra_fields.ts";
import { type Header, isPadding, nameBytes, readHeader, signaturesIn } from "../format/headers.ts";
import { maySpell } from "../format/names.ts";
import { announcesIndexOf, readIndexLayout } from "../format/sozip.ts";
import { quote } from "../format/zip_error.ts";
import type { ReadContext } from "./context.ts";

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

/** Warns if a Unicode Path field gives an entry another name than the one that tools without Unicode see. */
export function warnOfUnicodePath(header: Header, offset: number, context: ReadContext): void {
  if (!findField(header, UNICODE_PATH_FIELD)) return;
  const { text } = context;
  const name = text.markedName(header);
  const stored = nameBytes(header);
  if (name === undefined || maySpell(stored, name)) return;
  const oddity = `has that name from a Unicode Path field, and is ${
    quote(text.unmarked(stored))
  } to other tools`;
  context.warn("ambiguous", oddity, offset, text.name(header));
}

// An entry that the directory omits is seen by tools that read forward, and not by those that do not. Nothing is
// fetched in order to find one, but it is reported where the bytes are at hand.

/** Warns of the first entry in `gap`: the bytes at `offset`, between the data of `listed` and the next listed record. */
export function warnOfUnlistedEntry(
  gap: Uint8Array,
  offset: number,
  listed: Header,
  context: ReadContext,
): void {
  for (let at = 0; at + LOCAL_LENGTH <= gap.length; at++) {
    if (u32(gap, at) !== LOCAL_HEADER) continue;
    const header = readHeader(gap, at, false);
    if (isPadding(header)) continue;
    if (announcesIndexOf(listed, header) && readIndexLayout(listed, header, gap, header.end)) continue;
    const oddity = `has an entry ${
      quote(context.text.name(header))
    } that its central directory does not list`;
    return context.warn("ambiguous", oddity, offset + at);
  }
}
