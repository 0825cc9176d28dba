// The hash behind a plan's ETag, and when that ETag is strong.
import { hex32, u32 } from "../../format/bytes.ts";
import { ENCRYPTED } from "../../format/constants.ts";
import { hasStrongTag, type PlacedEntry } from "./placed_entry.ts";

/**
 * Adds `length` bytes, and then `text`, to a hash of two words. The bytes are read as whole words, so only zeros
 * may follow them. Each step is reversible, so no earlier difference is lost.
 */
export function updateEtagHash(hash: Uint32Array, bytes: Uint8Array, length: number, text: string): void {
  const wordCount = Math.ceil(length / 4);
  let a = hash[0] ^ text.length;
  let b = hash[1] | 0;
  for (let i = 0; i < wordCount + text.length; i++) {
    const word = i < wordCount ? u32(bytes, i * 4) : text.charCodeAt(i - wordCount);
    a = Math.imul(a ^ word, 0x9e3779b1) ^ b >>> 15;
    b = Math.imul(b + (a << 13 | a >>> 19), 0x85ebca6b);
  }
  hash[0] = a;
  hash[1] = b;
}

export function hashToHex(hash: Uint32Array): string {
  return hex32(hash[0]) + hex32(hash[1]);
}

/** Whether the hash changes whenever the entry's stored bytes do. */
export function allowsStrongEtag(placed: PlacedEntry): boolean {
  const { entry, hasCrc } = placed;
  // The same content is encrypted to other bytes each time, so a CRC does not identify those.
  const isIdentifiedByCrc = hasCrc && !(entry.fields.flags & ENCRYPTED);
  return !!entry.bytes || isIdentifiedByCrc || hasStrongTag(placed);
}
