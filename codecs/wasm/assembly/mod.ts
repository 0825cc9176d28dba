// The WebAssembly twins of the hot loops of inflate, deflate and CRC-32, in AssemblyScript.
// `deno task wasm` compiles this folder into the end of ../kernels.ts, which calls the result.
//
// The TypeScript in codecs/ is the reference, and each file here names its twin there. Both must give the same
// bytes and stop for the same reasons. Nothing is allocated: all data has a fixed place in memory_layout.ts.
//
// Deno's formatter cannot parse a decorator on a function, so `@inline` is written as a tag in the comment above
// it. The build turns that into the decorator.
import { prepareCrc32 } from "./crc32.ts";
import { prepareBlockWriter } from "./deflate/block_writer.ts";
import { preparePatterns } from "./inflate/copy_match.ts";
import { prepareSymbolEntries } from "./inflate/table_builder.ts";

export { crc32 } from "./crc32.ts";
export { deflate } from "./deflate/deflate_segment.ts";
export { BLOCK_SYMBOLS } from "./deflate_codes.ts";
export { buildTables, inflate } from "./inflate/block_decoder.ts";
export {
  CRC_PIECE,
  CRC_PIECE_SIZE,
  DEFLATE_INPUT,
  DEFLATE_OUTPUT,
  INFLATE_HEAP,
  INFLATE_HEAP_SIZE,
  INFLATE_LENGTHS,
  INFLATE_POSITION,
} from "./memory_layout.ts";
import { MEMORY_SIZE } from "./memory_layout.ts";

const PAGE_SIZE = 65536;

// The module is refused if this fails, and the memory never grows again, so views of it stay valid.
if (memory.grow(MEMORY_SIZE / PAGE_SIZE) < 0) unreachable();
prepareCrc32();
prepareSymbolEntries();
preparePatterns();
prepareBlockWriter();
