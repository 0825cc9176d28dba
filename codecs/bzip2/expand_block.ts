// The hot loops that undo the Burrows-Wheeler transform, and the run-length code that came before it: in the
// transformed text, four equal bytes are followed by a count of further repeats.
//
// A cell holds one byte of the matrix's last column in its low 8 bits. `linkCells` puts the index of the cell
// that comes next in the text above them. A block has at most 900,000 cells, so the index fits.
import type { Bytes } from "../../format/bytes.ts";
import { MAX_CHUNK_SIZE } from "../decoder.ts";
import { damagedFault } from "./bit_input.ts";

const MAX_REPEAT = 255;

/** CRC-32 with the most significant bit first, unlike ZIP's. */
const CRC_STEP = /* @__PURE__ */ Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc << 1 ^ 0x04c11db7 & crc >> 31;
  return crc;
});

/** How far the links have been followed. */
interface TextPosition {
  cell: number;
  /** How many cells are still to be visited. */
  left: number;
  previous: number;
  /** How many bytes in a row have been `previous`. */
  equal: number;
  crc: number;
}

/** Yields the content of the first `size` cells, and returns its CRC. Overwrites `counts`. */
export function* expandBlock(
  cells: Int32Array,
  size: number,
  counts: Int32Array,
  origin: number,
): Generator<Bytes, number> {
  if (origin >= size) throw damagedFault(`a block of ${size} bytes starts at ${origin}`);
  linkCells(cells, size, counts);
  const position = { cell: cells[origin], left: size, previous: -1, equal: 0, crc: -1 };
  for (let room = size; position.left > 0; room *= 8) {
    const chunk = new Uint8Array(Math.min(MAX_CHUNK_SIZE, room + 2 * MAX_REPEAT));
    const length = fillChunk(cells, position, chunk);
    if (length) yield chunk.slice(0, length);
  }
  return ~position.crc >>> 0;
}

/** `starts` comes in as each byte's count, and becomes where that byte starts in the sorted first column. */
function linkCells(cells: Int32Array, size: number, starts: Int32Array): void {
  for (let byte = 0, sum = 0; byte < 256; byte++) {
    const count = starts[byte];
    starts[byte] = sum;
    sum += count;
  }
  for (let i = 0; i < size; i++) cells[starts[cells[i] & 0xff]++] |= i << 8;
}

/**
 * Follows the links until `chunk` is nearly full, and returns the bytes written. The loop waits on memory, so
 * computing the CRC in it costs no time.
 */
function fillChunk(cells: Int32Array, position: TextPosition, chunk: Uint8Array): number {
  let { cell, left, previous, equal, crc } = position;
  let at = 0;
  for (const end = chunk.length - MAX_REPEAT; left > 0 && at < end; left--) {
    cell = cells[cell >> 8];
    const byte = cell & 0xff;
    if (equal === 4) {
      for (let count = byte; count > 0; count--) {
        chunk[at++] = previous;
        crc = crc << 8 ^ CRC_STEP[crc >>> 24 ^ previous];
      }
      equal = 0;
    } else {
      equal = byte === previous ? equal + 1 : 1;
      previous = byte;
      chunk[at++] = byte;
      crc = crc << 8 ^ CRC_STEP[crc >>> 24 ^ byte];
    }
  }
  Object.assign(position, { cell, left, previous, equal, crc });
  return at;
}
