// A part of an entry's content. Loaded on first use.
//
// `sliceContent` starts as near to the part as the entry allows: at the very byte if it is stored, at a chunk if it
// has a seek index (indexed_content.ts), at a checkpoint if it is deflated (resumed_content.ts), and otherwise at its
// start. An encrypted entry is authenticated first (encrypted_content.ts). landmarks.ts keeps what a slice has learnt
// of an entry for the next.
import type { Bytes } from "../../../format/bytes.ts";
import { ENCRYPTED } from "../../../format/constants.ts";
import { isBareDeflate, isStoredAsIs } from "../../../format/headers.ts";
import { copyChunks, isPlain, sizeFault, toEntryError } from "../../content.ts";
import { decodeContent } from "../../decode_content.ts";
import { indexedContent, resumedContent } from "./deflated_content.ts";
import { entryReadOf, findLandmarks, type PlacedContent, type SliceRead } from "./landmarks.ts";

export async function* sliceContent(slice: SliceRead): AsyncGenerator<Bytes> {
  const { span, range } = slice;
  const { central, context, entry } = span;
  if (!range.length) return;
  try {
    if (central.flags & ENCRYPTED) {
      const { encryptedContent } = await import("./encrypted_content.ts");
      return yield* cutOut(await encryptedContent(slice), slice);
    }
    const canStartLate = isPlain(central, context) && (isStoredAsIs(central) || isBareDeflate(central));
    if (!canStartLate) {
      return yield* cutOut({ position: 0, chunks: decodeContent(...await slice.openData()) }, slice);
    }
    for await (const part of cutOut(await startNearRange(slice), slice)) {
      context.reportProgress(entry.name, part.length);
      yield part;
    }
  } catch (error) {
    throw toEntryError(error, entryReadOf(span));
  }
}

async function startNearRange(slice: SliceRead): Promise<PlacedContent> {
  const { span, range: { offset, length } } = slice;
  const landmarks = await findLandmarks(span);
  const { dataStart, index } = landmarks;
  if (index) return indexedContent(slice, dataStart, index);
  if (isBareDeflate(span.central)) return resumedContent(slice, landmarks);
  const input = slice.fetchBytes(dataStart + offset, dataStart + offset + length);
  return { position: offset, chunks: copyChunks(input.pieces(length, slice.earlyEndError)) };
}

async function* cutOut(
  { position, chunks }: PlacedContent,
  { span, range }: SliceRead,
): AsyncGenerator<Bytes> {
  const end = range.offset + range.length;
  for await (const chunk of chunks) {
    const part = chunk.subarray(Math.max(range.offset - position, 0), end - position);
    position += chunk.length;
    if (position > span.central.size) break;
    if (part.length) yield part;
    if (position >= end) return;
  }
  throw sizeFault(position, span.central.size, position > span.central.size);
}
