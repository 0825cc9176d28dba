// Finds the end of data that does not show its own end: stored, encrypted or of a rarer method.
//
// The data may hold anything, another ZIP included. So a descriptor counts only where its compressed size is
// the number of bytes before it, a record follows it, and, for stored data, the size and CRC agree too.
import { crc32 } from "../../../codecs/crc32.ts";
import { MiB, u32, u64 } from "../../../format/bytes.ts";
import { CENTRAL_HEADER, ENCRYPTED, LOCAL_HEADER, MAX_32, STORED } from "../../../format/constants.ts";
import {
  descriptorLength,
  type Header,
  readDescriptor,
  type SizesAndCrc,
} from "../../../format/records/headers.ts";
import type { DataFault } from "../../../format/zip_error.ts";
import { crcFault } from "../../content/check_content.ts";
import { type InputBuffer, PIECE_SIZE } from "../../input_buffer.ts";
import type { ReadOptions } from "../../types.ts";
import { findDescriptorCandidate } from "./find_descriptor_candidate.ts";

/** The longest descriptor, and the signature after it. */
const LOOKAHEAD = 28;
/** Whether a descriptor has a signature, and whether it has 64-bit sizes. The commonest comes first. */
const LAYOUTS: [signed: boolean, wide: boolean][] = [
  [true, false],
  [true, true],
  [false, false],
  [false, true],
];

// An APK signing block starts with its size, and ends with a footer: that size again, and "APK Sig Block 42".
const SIGNING_FOOTER_LENGTH = 24;
const SIGNING_MAGIC_END = 0x3234206b;
const MAX_SIGNING_BLOCK = MiB;

/**
 * Yields the data, consumes its descriptor, and returns what that says. With `salvage`, the next record may
 * be the damaged one, so a descriptor with a signature needs none after it.
 */
export async function* scanToDescriptor(
  input: InputBuffer,
  header: Header,
  { salvage, engine }: ReadOptions,
  earlyEndError: () => Error,
): AsyncGenerator<Uint8Array, SizesAndCrc> {
  const isStoredAsIs = header.method === STORED && !(header.flags & ENCRYPTED);
  // Some writers fill in the size although they announce a descriptor.
  const leastCount = isStoredAsIs && header.compressedSize < MAX_32 ? header.compressedSize : 0;
  let count = 0;
  let crc = 0;
  // A descriptor that is right in all but its CRC. It explains the failure if no better one comes.
  let nearMiss: DataFault | undefined;
  // 1 if the next byte has been tried as the start of a descriptor, and else 0.
  let tried = 0;
  for (;;) {
    const hasLookahead = input.available > LOOKAHEAD || await input.fill(LOOKAHEAD + 1);
    const { bytes, at } = input;
    const reserved = hasLookahead ? LOOKAHEAD : descriptorLength(true, false);
    const end = Math.min(bytes.length - reserved + 1, at + PIECE_SIZE);
    if (at + tried >= end) throw nearMiss ?? earlyEndError();
    const candidate = findDescriptorCandidate(bytes, at + tried, end, count + tried);
    const pause = input.budget.spend(candidate - at);
    if (pause) await pause;
    if (candidate > at) {
      const data = input.take(candidate - at);
      count += data.length;
      if (isStoredAsIs) crc = crc32(data, crc, engine);
      yield data;
    }
    tried = candidate === end ? 0 : 1;
    if (candidate === end || count < leastCount) continue;
    for (const [signed, wide] of LAYOUTS) {
      const found = readDescriptor(input.bytes, input.at, signed, wide);
      const length = descriptorLength(signed, wide);
      if (length > input.available || found?.compressedSize !== (wide ? count : count % 2 ** 32)) continue;
      if (isStoredAsIs && found.size !== found.compressedSize) continue;
      const needsNoRecordAfter = salvage && signed && (count > 0 || !wide);
      if (!await isFollowedByRecord(input, length) && !needsNoRecordAfter) continue;
      if (isStoredAsIs && found.crc32 !== crc) {
        nearMiss ??= crcFault(crc, found.crc32);
        continue;
      }
      input.at += length;
      return { crc32: found.crc32, compressedSize: count, size: isStoredAsIs ? count : found.size };
    }
  }
}

/** Whether a header or an APK signing block comes after the next `length` bytes. */
async function isFollowedByRecord(input: InputBuffer, length: number): Promise<boolean> {
  const word = u32(input.bytes, input.at + length);
  if (word === LOCAL_HEADER || word === CENTRAL_HEADER) return true;
  const mayBeBlockSize = word >= SIGNING_FOOTER_LENGTH && word <= MAX_SIGNING_BLOCK;
  const lengthWithBlock = length + 8 + word;
  if (!mayBeBlockSize || !await input.fill(lengthWithBlock)) return false;
  const end = input.at + lengthWithBlock;
  return u32(input.bytes, end - 4) === SIGNING_MAGIC_END &&
    u64(input.bytes, end - SIGNING_FOOTER_LENGTH) === word;
}
