// The hot loop of XZ's x86 filter. The encoder made the targets of CALL (E8) and JMP (E9) absolute.
//
// - An instruction is an opcode and a 4-byte target, so the last four bytes of a chunk wait for the next
//   chunk.
// - `skipped` is shifted at each byte. Its bits 1 to 3 say that an opcode that many bytes back was left
//   alone, and its bits 5 to 7 that the same opcode had a near address.
import { type Bytes, concat, EMPTY } from "../../format/bytes.ts";

/** Whether this can be the top byte of a near address. */
const isSignByte = (byte: number): boolean => byte === 0 || byte === 0xff;

/** Turns the absolute targets back into relative ones. `position` is the address of the first byte. */
export async function* undoX86(chunks: AsyncIterable<Bytes>, position: number): AsyncIterable<Bytes> {
  let heldBack = EMPTY;
  let skipped = 0;
  for await (const chunk of chunks) {
    const bytes = concat([heldBack, chunk]);
    const view = new DataView(bytes.buffer);
    let at = 0;
    // deno-lint-ignore one-effect/no-comma -- In this hot loop, each `continue` needs both steps.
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
    heldBack = bytes.slice(at);
    position = position + at | 0;
    if (at) yield bytes.slice(0, at);
  }
  if (heldBack.length) yield heldBack;
}
