// The filters that can come before LZMA2 (.xz format 5.3). Each owns its input chunks, and may change them.
import { type Bytes, concat, EMPTY, u32 } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";

export type Filter = (chunks: AsyncIterable<Bytes>) => AsyncIterable<Bytes>;

export const LZMA2 = 0x21;
const DELTA = 3;
const X86 = 4;
const NAMES = ["delta", "x86", "PowerPC", "IA-64", "ARM", "ARM-Thumb", "SPARC", "ARM64", "RISC-V"];

export function filterFor(id: number, properties: Uint8Array): Filter {
  if (id === DELTA && properties.length === 1) {
    const distance = properties[0] + 1;
    return (chunks) => undoDelta(chunks, distance);
  }
  if (id === X86 && (properties.length === 0 || properties.length === 4)) {
    const start = properties.length && u32(properties, 0);
    return (chunks) => undoX86(chunks, start);
  }
  if (id === DELTA || id === X86 || id === LZMA2) throw corruptDataFault("XZ", "has an invalid filter chain");
  const name = NAMES[id - DELTA] ? `${NAMES[id - DELTA]} BCJ` : `0x${id.toString(16)}`;
  throw new DataFault(
    "unsupported",
    `the XZ filter ${name} is not supported; the codecs option can add a decoder`,
  );
}

async function* undoDelta(chunks: AsyncIterable<Bytes>, distance: number): AsyncIterable<Bytes> {
  const recent = new Uint8Array(256);
  let at = 0;
  for await (const chunk of chunks) {
    for (let i = 0; i < chunk.length; i++, at = at + 1 & 0xff) {
      chunk[i] = recent[at] = chunk[i] + recent[at - distance & 0xff];
    }
    yield chunk;
  }
}

/** The top byte of a near address. */
const isSignByte = (byte: number): boolean => byte === 0 || byte === 0xff;

/** Turns the absolute targets of CALL (E8) and JMP (E9) back into relative ones. */
async function* undoX86(chunks: AsyncIterable<Bytes>, position: number): AsyncIterable<Bytes> {
  let held = EMPTY;
  // Bits 1 to 3: an opcode that many bytes back was left alone. Bits 5 to 7: and it had a near address.
  let skipped = 0;
  for await (const chunk of chunks) {
    const bytes = concat([held, chunk]);
    const view = new DataView(bytes.buffer);
    let at = 0;
    for (; at + 4 < bytes.length; at++, skipped = (skipped & 0x77) << 1) {
      if ((bytes[at] & 0xfe) !== 0xe8) continue;
      const near = isSignByte(bytes[at + 4]);
      if (!near || skipped > 8 || skipped === 6) {
        skipped |= near ? 0x11 : 1;
        continue;
      }
      const next = position + at + 5;
      let target = view.getInt32(at + 1, true) - next | 0;
      // The encoder keeps the skipped opcode's address from turning near, by inverting the bytes they share.
      const shift = 24 - 8 * (31 - Math.clz32(skipped));
      if (skipped && isSignByte(target >>> shift & 0xff)) target = (target ^ (256 << shift) - 1) - next | 0;
      view.setInt32(at + 1, target << 7 >> 7, true);
      skipped = 0;
      at += 4;
    }
    held = bytes.slice(at);
    position = position + at | 0;
    if (at) yield bytes.slice(0, at);
  }
  if (held.length) yield held;
}
