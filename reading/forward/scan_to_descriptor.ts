// Finds the end of data that does not show its own: stored, encrypted or of a rarer method.
//
// The data may hold anything, another ZIP included. So a descriptor counts only where its compressed size is
// the number of bytes before it, a record follows it, and, for stored data, the size and CRC agree too.
import { crc32 } from "../../codecs/crc32.ts";
import { hex32, u32, u64 } from "../../format/bytes.ts";
import { CENTRAL_HEADER, ENCRYPTED, LOCAL_HEADER, MAX_32, STORED } from "../../format/constants.ts";
import {
  descriptorLength,
  type Header,
  readDescriptor,
  type SizesAndCrc,
} from "../../format/records/headers.ts";
import { DataFault } from "../../format/zip_error.ts";
import { type InputBuffer, PIECE_SIZE } from "../input_buffer.ts";

/** The longest descriptor, and the signature after it. */
const LOOKAHEAD = 28;
/** An APK signing block has no signature at its start; it is told by the magic at its end. */
const MAX_SIGNING_BLOCK = 1024 * 1024;
const SIGNING_MAGIC_END = 0x3234206b;

/**
 * The first position from `at` and before `end` where a descriptor may start, given that `count` bytes of
 * data come before `at`. Its compressed size is 4 bytes in, or 8 after a signature.
 */
function nextCandidate(bytes: Uint8Array, at: number, end: number, count: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const base = count - at | 0;
  // JavaScriptCore inlines the loads only for an index that has always been an integer.
  at |= 0, end |= 0;
  while (at < end) {
    const field = nextSizeField(view, at + 4, end, base);
    const stop = Math.min(field, end);
    for (at = Math.max(at, field - 8); at < stop; at++) {
      const size = base + at | 0;
      if (view.getInt32(at + 4, true) === size || view.getInt32(at + 8, true) === size) return at;
    }
  }
  return at;
}

/** Skips, four at a time, the positions that hold neither 4 nor 8 less than the count of bytes before them. */
function nextSizeField(view: DataView, at: number, end: number, base: number): number {
  for (let less8 = base + at - 8 | 0; at < end; at = at + 4 | 0, less8 = less8 + 4 | 0) {
    if (
      !(view.getInt32(at, true) - less8 & ~4) ||
      !(view.getInt32(at + 1, true) - (less8 + 1 | 0) & ~4) ||
      !(view.getInt32(at + 2, true) - (less8 + 2 | 0) & ~4) ||
      !(view.getInt32(at + 3, true) - (less8 + 3 | 0) & ~4)
    ) break;
  }
  return at;
}

/** Whether a record starts `skip` bytes on. */
async function recordFollows(incoming: InputBuffer, skip: number): Promise<boolean> {
  const signature = u32(incoming.bytes, incoming.at + skip);
  if (signature === LOCAL_HEADER || signature === CENTRAL_HEADER) return true;
  if (signature < 24 || signature > MAX_SIGNING_BLOCK || !await incoming.fill(skip + 8 + signature)) {
    return false;
  }
  const end = incoming.at + skip + 8 + signature;
  return u32(incoming.bytes, end - 4) === SIGNING_MAGIC_END && u64(incoming.bytes, end - 24) === signature;
}

/**
 * Yields the data, consumes its descriptor, and returns what that says. When `salvaging`, the next record may
 * be the damaged one, so a descriptor with a signature needs none after it.
 */
export async function* untilDescriptor(
  incoming: InputBuffer,
  header: Header,
  salvaging: boolean | undefined,
  cut: () => Error,
): AsyncGenerator<Uint8Array, SizesAndCrc> {
  const verbatim = header.method === STORED && !(header.flags & ENCRYPTED);
  // Some writers fill in the size although they announce a descriptor.
  const least = verbatim && header.compressedSize < MAX_32 ? header.compressedSize : 0;
  let count = 0;
  let crc = 0;
  let nearMiss: DataFault | undefined;
  // The bytes, 0 or 1, at the front that are known to be data.
  for (let cleared = 0;;) {
    const more = incoming.available > LOOKAHEAD || await incoming.fill(LOOKAHEAD + 1);
    const { bytes, at } = incoming;
    const end = Math.min(
      bytes.length - (more ? LOOKAHEAD : descriptorLength(true, false)) + 1,
      at + PIECE_SIZE,
    );
    if (at + cleared >= end) throw nearMiss ?? cut();
    const stop = nextCandidate(bytes, at + cleared, end, count + cleared);
    const pause = incoming.budget.spend(stop - at);
    if (pause) await pause;
    if (stop > at) {
      const data = incoming.take(stop - at);
      count += data.length;
      if (verbatim) crc = crc32(data, crc);
      yield data;
    }
    cleared = 0;
    if (stop === end) continue;
    for (const [signed, wide] of LAYOUTS) {
      const found = readDescriptor(incoming.bytes, incoming.at, signed, wide);
      const length = descriptorLength(signed, wide);
      if (count < least || found?.compressedSize !== (wide ? count : count % 2 ** 32)) continue;
      if (verbatim && found.size !== found.compressedSize || length > incoming.available) continue;
      if (!await recordFollows(incoming, length) && !(salvaging && signed && (count || !wide))) continue;
      if (verbatim && found.crc32 !== crc) {
        nearMiss ??= new DataFault(
          "checksum",
          `CRC-32 is ${hex32(crc)}, the archive says ${hex32(found.crc32)}`,
        );
        continue;
      }
      incoming.at += length;
      return { crc32: found.crc32, compressedSize: count, size: verbatim ? count : found.size };
    }
    cleared = 1;
  }
}

const LAYOUTS = [[true, false], [true, true], [false, false], [false, true]];
