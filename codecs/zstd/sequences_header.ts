// The header of a block's sequences section (RFC 8878, 3.1.1.3.2.1): their number, and three FSE tables.
import { bitsAt, block, damagedFault, type Span, takeBytes } from "./block_buffer.ts";
import { COMPRESSED, PREDEFINED, RLE } from "./constants.ts";
import { buildFseTable, type FseTable, readFseTable } from "./fse_table.ts";

export const repeat = (count: number, value: number): number[] => Array(count).fill(value);

// Each of these lists is for literal lengths, offsets and match lengths, in that order.
const SYMBOL_COUNTS = [36, 32, 53];
const MAX_ACCURACIES = [9, 8, 9];
/** From 3.1.1.3.2.2. */
const PREDEFINED_TABLES = [
  buildFseTable([4, 3, ...repeat(11, 2), 1, 1, 1, ...repeat(9, 2), 3, 2, 1, 1, 1, 1, 1, -1, -1, -1, -1], 6),
  buildFseTable([...repeat(6, 1), 2, 2, 2, ...repeat(15, 1), ...repeat(5, -1)], 5),
  buildFseTable([1, 4, 3, ...repeat(6, 2), ...repeat(37, 1), ...repeat(7, -1)], 6),
];

/** The count takes one to three bytes. */
export function readSequenceCount(span: Span): number {
  const first = block[takeBytes(span, 1)];
  if (first === 255) return 0x7f00 + bitsAt(8 * takeBytes(span, 2), 16);
  return first < 128 ? first : first - 128 << 8 | block[takeBytes(span, 1)];
}

/** Updates `tables`, which holds those of the frame's earlier blocks. */
export function readSequenceTables(span: Span, tables: FseTable[]): void {
  const modes = block[takeBytes(span, 1)];
  if (modes & 3) throw damagedFault("a block has its reserved bits set");
  SYMBOL_COUNTS.forEach((symbolCount, i) => {
    const mode = modes >> 6 - 2 * i & 3;
    if (mode === PREDEFINED) tables[i] = PREDEFINED_TABLES[i];
    else if (mode === COMPRESSED) tables[i] = readFseTable(span, MAX_ACCURACIES[i], symbolCount);
    else if (mode === RLE) {
      const symbol = block[takeBytes(span, 1)];
      if (symbol >= symbolCount) throw damagedFault(`a sequence has the code ${symbol}`);
      tables[i] = Int32Array.of(symbol);
    } else if (!tables[i]) throw damagedFault("a block reuses an FSE table that there has not been");
  });
}
