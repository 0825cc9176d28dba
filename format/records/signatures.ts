// Telling a real record from four bytes that happen to look like its signature.
import { u16, u32 } from "../bytes.ts";
import { CENTRAL_HEADER, CENTRAL_LENGTH, LOCAL_HEADER, LOCAL_LENGTH } from "../constants.ts";

/** Bits 7 to 10 (APPNOTE 4.4.4). */
const UNUSED_FLAGS = 0x0780;
/** How much of a name is looked at. */
const NAME_SAMPLE = 16;
/** How many bytes `looksLikeHeader` looks at, at most. */
export const HEADER_SAMPLE = /* @__PURE__ */ (() => CENTRAL_LENGTH + NAME_SAMPLE)();

/**
 * Whether a local or central header that some tool could have written is at `at`. Self-extracting stubs hold
 * the signatures as constants.
 */
export function looksLikeHeader(bytes: Uint8Array, at: number): boolean {
  const signature = u32(bytes, at);
  const central = signature === CENTRAL_HEADER;
  const nameAt = at + (central ? CENTRAL_LENGTH : LOCAL_LENGTH);
  if (!central && signature !== LOCAL_HEADER) return false;
  if (nameAt > bytes.length) return false;
  // A central header has "version made by" before the fields that the two share.
  const shared = central ? at + 2 : at;
  const method = u16(bytes, shared + 8);
  const nameLength = u16(bytes, shared + 26);
  const knownVersion = bytes[shared + 4] < 100;
  const knownFlags = !(u16(bytes, shared + 6) & UNUSED_FLAGS);
  const knownMethod = method <= 20 || method >= 93 && method <= 99;
  if (!knownVersion || !knownFlags || !knownMethod || !nameLength) return false;
  return !bytes.subarray(nameAt, nameAt + Math.min(nameLength, NAME_SAMPLE)).includes(0);
}

/** Every position where "PK" starts four bytes, last first. */
export function* signaturesIn(bytes: Uint8Array): Generator<number> {
  for (let at = bytes.length - 4; at >= 0; at--) {
    at = bytes.lastIndexOf(0x50, at);
    if (at >= 0 && bytes[at + 1] === 0x4b) yield at;
  }
}
