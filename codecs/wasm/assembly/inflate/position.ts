// Where the stream is in the heap. The fields are those of `BlockState`, in ../../../types.ts.
import { INFLATE_HEAP, INFLATE_POSITION } from "../memory_layout.ts";

export class Position {
  bit!: i32;
  out!: i32;
  phase!: i32;
  final!: i32;
  storedLeft!: i32;
}

export const position = changetype<Position>(INFLATE_POSITION);

/**
 * At least 57 bits of input.
 * @inline
 */
export function peekBits(bit: i32): u64 {
  return load<u64>(bit >> 3, INFLATE_HEAP) >> u64(bit & 7);
}
