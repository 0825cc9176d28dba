// The bytes of the input that belong to one entry, and the local header that they begin with.
import { sameBytes, u32 } from "../../format/bytes.ts";
import { ENCRYPTED, HAS_DESCRIPTOR, LOCAL_HEADER, MAX_32 } from "../../format/constants.ts";
import { forwardSlashes } from "../../format/names.ts";
import { methodOf } from "../../format/records/extra_fields.ts";
import { type Header, localLength, nameBytes, readHeader } from "../../format/records/headers.ts";
import { quote } from "../../format/zip_error.ts";
import { readError } from "../content/entry_read.ts";
import type { ReadContext } from "../read_context.ts";
import type { StreamedEntry } from "../types.ts";
import type { ReadAheadCache } from "./fetching/read_ahead_cache.ts";

/** Enough for nearly every local header. */
const USUAL_HEADER_LENGTH = 1024;

/** An entry's local header, its data, and anything else before the next record. */
export interface EntrySpan {
  entry: StreamedEntry;
  central: Header;
  start: number;
  end: number;
  /** Where all the entries start, in order, and then where the directory does. */
  bounds: Float64Array;
  cache: ReadAheadCache;
  context: ReadContext;
}

/** The length of the local header at `at`. It throws unless the header and the data fit in the span. */
export function measureLocalHeader(span: EntrySpan, bytes: Uint8Array, at: number): number {
  const { entry, central, start, end } = span;
  if (u32(bytes, at) !== LOCAL_HEADER) throw readError("corrupt", entry, "its local header is missing");
  const length = localLength(bytes, at);
  if (start + length + central.compressedSize > end) {
    throw readError("corrupt", entry, "it overlaps the record that follows it");
  }
  return length;
}

/** Compares the local header that `bytes` begin with to the central one, and returns the header to decode by. */
export function checkLocalHeader(span: EntrySpan, bytes: Uint8Array): Header {
  const { entry, central, context } = span;
  const local = readHeader(bytes, 0, false);
  const compare = (field: string, inLocal: number, inCentral: number): void => {
    if (inLocal === inCentral) return;
    const reason = `its ${field} is ${inLocal} in the local header, ${inCentral} in the directory`;
    throw readError("ambiguous", entry, reason);
  };
  compare("method", methodOf(local), methodOf(central));
  compare("encryption flag", local.flags & ENCRYPTED, central.flags & ENCRYPTED);
  if (!(local.flags & HAS_DESCRIPTOR)) {
    compare("CRC-32", local.crc32, central.crc32);
    if (local.size !== MAX_32) compare("size", local.size, central.size);
    if (local.compressedSize !== MAX_32) {
      compare("compressed size", local.compressedSize, central.compressedSize);
    }
  }
  if (context.options.onWarning) warnOfOtherName(span, local);
  // ZipCrypto checks the password against the local header's flags and time.
  return central.flags & ENCRYPTED ? { ...central, flags: local.flags, dosTime: local.dosTime } : central;
}

function warnOfOtherName({ entry, central, context }: EntrySpan, local: Header): void {
  if (sameBytes(nameBytes(central), nameBytes(local))) return;
  const localName = context.text.name(local);
  if (localName === forwardSlashes(context.text.name(central))) return;
  context.warn("ambiguous", `is named ${quote(localName)} in its local header`, entry.offset, entry.name);
}

/** Where the entry's data starts in the input. Only the local header is fetched. */
export async function findDataStart(span: EntrySpan): Promise<number> {
  const { start, end, cache } = span;
  let bytes = await cache.get(start, Math.min(start + USUAL_HEADER_LENGTH, end));
  const length = measureLocalHeader(span, bytes, 0);
  if (length > bytes.length) bytes = await cache.get(start, start + length);
  checkLocalHeader(span, bytes);
  return start + length;
}
