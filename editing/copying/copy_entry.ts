// Copies an entry that stays: as it is if it can, and otherwise with a new local header.
import { DEFLATE, LOCAL_LENGTH, STORED } from "../../format/constants.ts";
import { readHeader } from "../../format/records/headers.ts";
import { type Rewrite, rewriteLocalHeader } from "../../format/records/rewriting.ts";
import { findEntryRecords } from "../../reading/random/entry_records.ts";
import { type EntrySpan, hasRoomForIndex, measureLocalHeader } from "../../reading/random/entry_span.ts";
import type { Alignment } from "../alignment.ts";
import type { InputCopier } from "./input_copier.ts";
import { rewriteOfIndex } from "./rewrite.ts";

/** `copier` is at the entry's start, and is left at its `end`. `alignment` is left out for an entry that takes none. */
export async function copyEntry(
  copier: InputCopier,
  span: EntrySpan,
  end: number,
  rewrite: Rewrite | undefined,
  alignment: Alignment | undefined,
): Promise<void> {
  const length = measureLocalHeader(span, await copier.peek(LOCAL_LENGTH), 0);
  const mayNeedPadding = alignment && span.central.method === STORED;
  if (rewrite || mayNeedPadding) {
    const local = readHeader(await copier.peek(length), 0, false);
    const multiple = mayNeedPadding ? alignment.ofOldEntry(local, span.start) : undefined;
    const isMisaligned = !!multiple && (copier.outputOffset + length) % multiple !== 0;
    if (rewrite || isMisaligned) {
      await copier.replace(length, rewriteLocalHeader(local, copier.outputOffset, rewrite, multiple));
    }
  }
  if (rewrite?.name) {
    await renameIndex(copier, span, span.start + length, rewriteOfIndex(rewrite.name, rewrite));
  }
  await copier.copyUpTo(end);
}

/** A seek index is known by its name, which follows that of its entry. */
async function renameIndex(
  copier: InputCopier,
  span: EntrySpan,
  dataStart: number,
  rewrite: Rewrite,
): Promise<void> {
  if (span.central.method !== DEFLATE || !hasRoomForIndex(span)) return;
  const { index } = await findEntryRecords(span, dataStart);
  if (!index) return;
  await copier.copyUpTo(index.start);
  await copier.replace(index.header.end, rewriteLocalHeader(index.header, copier.outputOffset, rewrite));
}
