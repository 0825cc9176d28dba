// The twin of the CRC-32 in ../../engine.ts, which explains the folding.
//
// The multiple of the polynomial can be raised to any power of two, so its unit can have any size. A long input is
// folded in units of 16 bytes, which keeps the loads aligned with the stores before them. What is left is folded in
// units of one byte, and the last 300 bytes or so go through tables. The input itself is only read, unless it is at
// CRC_PIECE, so the inflater's output can be summed where it lies.
import {
  CRC_NARROW_REST,
  CRC_PIECE,
  CRC_PIECE_SIZE,
  CRC_TABLE,
  CRC_WIDE_REST,
  CRC_WIDE_SPAN,
} from "./memory_layout.ts";

const POLYNOMIAL: u32 = 0xedb88320;
const SPAN = 300;
/** Below these sizes, the next smaller step is faster alone. */
const MIN_WIDE_SIZE = 3 * CRC_WIDE_SPAN;
const MIN_NARROW_SIZE = 2 * SPAN;

export function prepareCrc32(): void {
  for (let i = 0; i < 8 * 256; i++) {
    let crc = i < 256 ? u32(i) : load<u32>(i - 256 << 2, CRC_TABLE);
    for (let bit = 0; bit < 8; bit++) crc = crc >> 1 ^ -(crc & 1) & POLYNOMIAL;
    store<u32>(i << 2, crc, CRC_TABLE);
  }
}

/** The CRC-32 of `length` bytes at `address`, after bytes whose CRC is `previous`. */
export function crc32(address: i32, length: i32, previous: u32): u32 {
  let crc = ~previous;
  for (let at = 0; at < length; at += CRC_PIECE_SIZE) {
    crc = updateWithPiece(address + at, min(length - at, CRC_PIECE_SIZE), crc);
  }
  return ~crc;
}

function updateWithPiece(address: i32, length: i32, crc: u32): u32 {
  if (length >= MIN_WIDE_SIZE) {
    length = fold(address, length, crc, 16, CRC_WIDE_REST);
    address = CRC_WIDE_REST;
    crc = 0;
  }
  if (length >= MIN_NARROW_SIZE) {
    length = fold(address, length, crc, 1, CRC_NARROW_REST);
    address = CRC_NARROW_REST;
    crc = 0;
  }
  return updateByTable(address, length, crc);
}

/**
 * Writes bytes to `rest` that have the same CRC from zero as the input has from `crc`, and returns their number.
 * @inline
 */
function fold(address: i32, length: i32, crc: u32, unit: i32, rest: i32): i32 {
  const span = SPAN * unit;
  const removed = length - span & ~15;
  // Only the furthest tap reaches this place, and only from the first four bytes.
  store<u32>(CRC_PIECE - span, crc);
  for (let at = 0; at < removed; at += 16) {
    v128.store(at, v128.xor(v128.load(address + at), xorOfTaps(at, unit)), CRC_PIECE);
  }
  // The bytes that stay must not affect each other, so zeros take their place.
  memory.copy(rest, address + removed, length - removed);
  memory.fill(CRC_PIECE + removed, 0, length - removed);
  for (let at = 0; at < length - removed; at += 16) {
    v128.store(rest + at, v128.xor(v128.load(rest + at), xorOfTaps(removed + at, unit)));
  }
  store<u32>(CRC_PIECE - span, 0);
  return length - removed;
}

/** @inline */
function xorOfTaps(at: i32, unit: i32): v128 {
  const far = v128.xor(tap(at, 300 * unit), tap(at, 211 * unit));
  return v128.xor(far, v128.xor(tap(at, 183 * unit), tap(at, 145 * unit)));
}

/** @inline */
function tap(at: i32, back: i32): v128 {
  return v128.load(at + (CRC_PIECE - back));
}

function updateByTable(at: i32, length: i32, crc: u32): u32 {
  const end = at + length;
  for (; at + 8 <= end; at += 8) {
    crc = lookUpWord(load<u32>(at, 4), 0) ^ lookUpWord(load<u32>(at) ^ crc, 4);
  }
  for (; at < end; at++) crc = crc >> 8 ^ lookUp(crc ^ load<u8>(at), 0);
  return crc;
}

/** @inline */
function lookUpWord(word: u32, row: i32): u32 {
  return lookUp(word, row + 3) ^ lookUp(word >> 8, row + 2) ^
    (lookUp(word >> 16, row + 1) ^ lookUp(word >> 24, row));
}

/** @inline */
function lookUp(byte: u32, row: i32): u32 {
  return load<u32>(256 * row + (byte & 255) << 2, CRC_TABLE);
}
