// The filters that can come before LZMA2 (.xz format 5.3). Each owns its input chunks, and may change them.
import { type Bytes, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";
import { DELTA_FILTER, LZMA2_FILTER, X86_FILTER } from "./constants.ts";
import { undoX86 } from "./undo_x86.ts";

export type Filter = (chunks: AsyncIterable<Bytes>) => AsyncIterable<Bytes>;

/** By ID, from DELTA_FILTER on. */
const FILTER_NAMES = ["delta", "x86", "PowerPC", "IA-64", "ARM", "ARM-Thumb", "SPARC", "ARM64", "RISC-V"];

export function createFilter(id: number, properties: Uint8Array): Filter {
  if (id === DELTA_FILTER && properties.length === 1) {
    const distance = properties[0] + 1;
    return (chunks) => undoDelta(chunks, distance);
  }
  if (id === X86_FILTER && (properties.length === 0 || properties.length === 4)) {
    const start = properties.length && u32(properties, 0);
    return (chunks) => undoX86(chunks, start);
  }
  if (id === DELTA_FILTER || id === X86_FILTER || id === LZMA2_FILTER) {
    throw corruptDataFault("XZ", "has an invalid filter chain");
  }
  const architecture = FILTER_NAMES[id - DELTA_FILTER];
  const name = architecture ? `${architecture} BCJ` : `0x${id.toString(16)}`;
  throw new DataFault(
    "unsupported",
    `the XZ filter ${name} is not supported; the codecs option can add a decoder`,
  );
}

/** Adds to each byte the one `distance` before it. */
async function* undoDelta(chunks: AsyncIterable<Bytes>, distance: number): AsyncIterable<Bytes> {
  const recent = new Uint8Array(256);
  let at = 0;
  for await (const chunk of chunks) {
    for (let i = 0; i < chunk.length; i++) {
      const byte = chunk[i] + recent[at - distance & 0xff];
      recent[at] = byte;
      chunk[i] = byte;
      at = at + 1 & 0xff;
    }
    yield chunk;
  }
}
