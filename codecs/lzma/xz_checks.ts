// XZ's integrity checks: those of a block's content (.xz format 2.1.1.2), and helpers for the container's.
import { EMPTY } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { crc32 } from "../crc32.ts";
import { corruptDataFault } from "../decoder.ts";
import { CRC32_CHECK, CRC64_CHECK, NO_CHECK, SHA256_CHECK } from "./constants.ts";

/** Unless the condition holds, throws a fault that names this part of the container. */
export function checkIntact(condition: boolean, part: string): void {
  if (!condition) throw corruptDataFault("XZ", `has a damaged ${part}`);
}

export const isAllZeros = (bytes: Uint8Array): boolean => bytes.every((byte) => byte === 0);

/** A checksum or hash of a block's content. */
export interface Check {
  update(bytes: Uint8Array): unknown;
  /** The value as it is stored. */
  digest(): Uint8Array;
}

/** The bytes of 32-bit words, lowest first. */
function encodeWords(...words: number[]): Uint8Array {
  return Uint8Array.from({ length: 4 * words.length }, (_, i) => words[i >> 2] >>> 8 * (i & 3));
}

function createCrc32Check(): Check {
  let crc = 0;
  return {
    update(bytes) {
      crc = crc32(bytes, crc);
    },
    digest: () => encodeWords(crc),
  };
}

/** The low and the high half of the step for each byte, side by side. */
const CRC64_STEP = /* @__PURE__ */ Int32Array.from({ length: 512 }, (_, index) => {
  let low = index >> 1;
  let high = 0;
  for (let bit = 0; bit < 8; bit++) {
    const odd = -(low & 1);
    low = (low >>> 1 | high << 31) ^ 0xd7870f42 & odd;
    high = high >>> 1 ^ 0xc96c5795 & odd;
  }
  return index & 1 ? high : low;
});

function createCrc64Check(): Check {
  const state = Int32Array.of(-1, -1);
  return {
    update(bytes) {
      let low = state[0];
      let high = state[1];
      for (let i = 0; i < bytes.length; i++) {
        const index = ((low ^ bytes[i]) & 0xff) << 1;
        low = (low >>> 8 | high << 24) ^ CRC64_STEP[index];
        high = high >>> 8 ^ CRC64_STEP[index + 1];
      }
      state.set([low, high]);
    },
    digest: () => encodeWords(~state[0], ~state[1]),
  };
}

export async function createCheck(id: number): Promise<Check> {
  if (id === NO_CHECK) return { update() {}, digest: () => EMPTY };
  if (id === CRC32_CHECK) return createCrc32Check();
  if (id === CRC64_CHECK) return createCrc64Check();
  if (id === SHA256_CHECK) return (await import("@noble/hashes/sha2.js")).sha256.create();
  throw new DataFault("unsupported", `the XZ check ${id} is not CRC-32, CRC-64, SHA-256 or none`);
}
