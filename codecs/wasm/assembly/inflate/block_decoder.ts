// The twin of ../../../inflate/block_decoder.ts.
import {
  AT_HEADER,
  FINISHED,
  IN_CODES,
  IN_STORED,
  INVALID_BLOCK_TYPE,
  INVALID_DISTANCE_LENGTHS,
  INVALID_HEADER_CODE,
  INVALID_LITERAL_LENGTHS,
  INVALID_REPEAT,
  INVALID_STORED_LENGTH,
  NEEDS_INPUT,
  NO_END_OF_BLOCK,
  OUTPUT_FULL,
  TOO_MANY_SYMBOLS,
} from "../../../deflate_codes.ts";
import {
  ALL_SYMBOLS,
  BLOCK_SYMBOLS,
  DISTANCES_START,
  DYNAMIC_BLOCK,
  END_OF_BLOCK,
  FIXED_BLOCK,
  HEADER_ORDER,
  HEADER_START,
  repeatExtraBits,
  setFixedLengths,
  STORED_BLOCK,
} from "../deflate_codes.ts";
import {
  DISTANCE_TABLE,
  HEADER_TABLE,
  INFLATE_HEAP,
  INFLATE_LENGTHS,
  LENGTH_TABLE,
} from "../memory_layout.ts";
import { peekBits, position } from "./position.ts";
import { decodeSymbols } from "./symbol_decoder.ts";
import { buildTable, DISTANCE_ROOT_BITS, HEADER_ROOT_BITS, LENGTH_ROOT_BITS } from "./table_builder.ts";

const NOT_FIXED = -1;

const lengths = changetype<StaticArray<u8>>(INFLATE_LENGTHS);
const headerTable = changetype<StaticArray<i32>>(HEADER_TABLE);
/** If the tables hold the fixed codes, 1 for those of Deflate64 and otherwise 0. */
let fixedTablesKind = NOT_FIXED;

/** Decodes from `position` up to bit `end` of the input, or until the output reaches `limit`. */
export function inflate(end: i32, historyStart: i32, limit: i32, deflate64: bool): i32 {
  while (position.phase !== AT_HEADER || !position.final) {
    if (position.phase === AT_HEADER) {
      const stop = readHeader(end, deflate64);
      if (stop) return stop;
    }
    const stop = position.phase === IN_STORED
      ? copyStored(end, limit)
      : decodeSymbols(end, historyStart, limit);
    if (stop) return stop;
    position.phase = AT_HEADER;
  }
  return FINISHED;
}

/** Builds a block's tables from the code lengths. */
export function buildTables(deflate64: bool): i32 {
  fixedTablesKind = NOT_FIXED;
  if (!buildTable(LENGTH_TABLE, LENGTH_ROOT_BITS, 0, DISTANCES_START, deflate64)) {
    return INVALID_LITERAL_LENGTHS;
  }
  if (!buildTable(DISTANCE_TABLE, DISTANCE_ROOT_BITS, DISTANCES_START, BLOCK_SYMBOLS, deflate64)) {
    return INVALID_DISTANCE_LENGTHS;
  }
  return FINISHED;
}

function readHeader(end: i32, deflate64: bool): i32 {
  if (position.bit + 3 > end) return NEEDS_INPUT;
  const header = i32(peekBits(position.bit));
  const type = header >> 1 & 3;
  if (type === STORED_BLOCK) {
    const at = position.bit + 10 >> 3;
    if (8 * at + 32 > end) return NEEDS_INPUT;
    position.storedLeft = load<u16>(at, INFLATE_HEAP);
    if (position.storedLeft + load<u16>(at + 2, INFLATE_HEAP) !== 0xffff) return INVALID_STORED_LENGTH;
    position.bit = 8 * at + 32;
  } else if (type === FIXED_BLOCK) {
    if (fixedTablesKind !== i32(deflate64)) {
      setFixedLengths(INFLATE_LENGTHS);
      buildTables(deflate64);
      fixedTablesKind = i32(deflate64);
    }
    position.bit += 3;
  } else if (type === DYNAMIC_BLOCK) {
    const stop = readDynamicHeader(end, deflate64);
    if (stop) return stop;
  } else return INVALID_BLOCK_TYPE;
  position.final = header & 1;
  position.phase = type === STORED_BLOCK ? IN_STORED : IN_CODES;
  return FINISHED;
}

function readDynamicHeader(end: i32, deflate64: bool): i32 {
  let bit = position.bit + 17;
  const counts = i32(peekBits(bit - 14));
  const literalCount = 257 + (counts & 31);
  const distanceCount = 1 + (counts >> 5 & 31);
  const headerSymbolCount = 4 + (counts >> 10 & 15);
  if (bit > end) return NEEDS_INPUT;
  if (literalCount > 286 || distanceCount > 30 && !deflate64) return TOO_MANY_SYMBOLS;
  if (bit + 3 * headerSymbolCount > end) return NEEDS_INPUT;
  fixedTablesKind = NOT_FIXED;
  memory.fill(INFLATE_LENGTHS, 0, ALL_SYMBOLS);
  for (let i = 0; i < headerSymbolCount; i++) {
    lengths[HEADER_START + HEADER_ORDER[i]] = u8(peekBits(bit) & 7);
    bit += 3;
  }
  if (!buildTable(HEADER_TABLE, HEADER_ROOT_BITS, HEADER_START, ALL_SYMBOLS, false)) {
    return INVALID_HEADER_CODE;
  }
  return readCodeLengths(bit, end, literalCount, distanceCount, deflate64);
}

function readCodeLengths(bit: i32, end: i32, literalCount: i32, distanceCount: i32, deflate64: bool): i32 {
  const total = literalCount + distanceCount;
  for (let at = 0; at < total;) {
    const entry = headerTable[i32(peekBits(bit)) & (1 << HEADER_ROOT_BITS) - 1];
    const symbol = entry >> 16;
    bit += entry & 255;
    if (symbol < 16) lengths[at++] = u8(symbol);
    else {
      const repeatsPrevious = symbol === 16;
      const extraBits = repeatExtraBits(symbol);
      const runEnd = at + (symbol < 18 ? 3 : 11) + (i32(peekBits(bit)) & (1 << extraBits) - 1);
      bit += extraBits;
      if (runEnd > total || repeatsPrevious && !at) return bit > end ? NEEDS_INPUT : INVALID_REPEAT;
      // The other runs are of zeros, which `lengths` already holds.
      if (repeatsPrevious) {
        for (; at < runEnd; at++) lengths[at] = lengths[at - 1];
      }
      at = runEnd;
    }
    if (bit > end) return NEEDS_INPUT;
  }
  // The header lists the distance code right after the literal/length code. Move it to its own place.
  for (let i = distanceCount - 1; i >= 0; i--) {
    lengths[DISTANCES_START + i] = lengths[literalCount + i];
    lengths[literalCount + i] = 0;
  }
  if (!lengths[END_OF_BLOCK]) return NO_END_OF_BLOCK;
  const stop = buildTables(deflate64);
  if (!stop) position.bit = bit;
  return stop;
}

function copyStored(end: i32, limit: i32): i32 {
  if (position.storedLeft && position.out >= limit) return OUTPUT_FULL;
  const at = position.bit >> 3;
  const count = min(position.storedLeft, (end >> 3) - at);
  memory.copy(INFLATE_HEAP + position.out, INFLATE_HEAP + at, count);
  position.bit += 8 * count;
  position.out += count;
  position.storedLeft -= count;
  return position.storedLeft ? NEEDS_INPUT : FINISHED;
}
