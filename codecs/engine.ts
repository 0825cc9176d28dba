// Who inflates, deflates and sums: the kernels in wasm/, or their TypeScript twins. The twin for CRC-32 is here.
//
// The twins give the same bytes and the same errors, so each step of a job takes the kernels if they are there, and
// a job can change over half-way. They are missing until somebody offers them, and for good where the runtime refuses
// to compile them, which is not reported. All the archives of a thread share one instance, of about 2 MB.
import type { Kernels } from "./types.ts";

/**
 * What runs the hot loops of inflate, deflate and CRC-32. `"auto"` uses WebAssembly where the runtime allows it, and
 * otherwise JavaScript. `"js"` never compiles WebAssembly. The results are the same.
 */
export type Engine = "auto" | "js";

export const ENGINES: readonly Engine[] = ["auto", "js"];

let kernels: Kernels | undefined;
/** Set from when the kernels are offered until they are first needed. */
let compile: (() => Kernels) | undefined;
let hasBeenOffered = false;

/**
 * workerd compiles only while a Worker starts, so there the kernels must be offered by then. No option is known yet, so
 * they are compiled even if every call has `engine: "js"`. It works from the compatibility date 2025-06-01, though
 * Cloudflare's documentation does not promise it.
 */
export const compilesAtStart = (): boolean => globalThis.navigator?.userAgent === "Cloudflare-Workers";

/** Only the first offer counts, so a runtime that refuses is asked once. */
export function offerKernels(compileKernels: () => Kernels): void {
  if (hasBeenOffered) return;
  hasBeenOffered = true;
  compile = compileKernels;
  if (compilesAtStart()) compileOnce();
}

function compileOnce(): void {
  try {
    kernels = compile!();
  } catch {
    // A Content-Security-Policy, an old compatibility date, or no SIMD.
  }
  compile = undefined;
}

/** The kernels, if a step on this engine can use them now. */
export function kernelsFor(engine: Engine | undefined): Kernels | undefined {
  if (engine === "js") return;
  if (compile) compileOnce();
  return kernels;
}

// CRC-32 (APPNOTE 4.4.7). Short inputs go through tables, 16 bytes a step. Long ones are first folded:
// x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC polynomial, and so is its 32nd power, so a
// 32-bit word can be removed by XORing it into the words 145, 183, 211 and 300 places later. That leaves
// the last 300 words for the tables. XOR works on each byte alone, so byte order does not matter.

let update: ((bytes: Uint8Array, crc: number) => number) | undefined;

/** The CRC-32 of `bytes`, unsigned. To go on from earlier bytes, pass their CRC as `previous`. */
export function crc32(bytes: Uint8Array, previous = 0, engine?: Engine): number {
  const kernels = kernelsFor(engine);
  if (kernels) return kernels.crc32(bytes, previous);
  update ??= createUpdate();
  return ~update(bytes, ~previous) >>> 0;
}

/**
 * Runs once. Engines compile the arrays and numbers of a closure that is made only once as constants, which
 * they do not do for a module's.
 */
function createUpdate() {
  const POLYNOMIAL = 0xedb88320;
  /** How many words later a removed word last has an effect. */
  const SPAN = 300;
  /** How many words are folded at a time. */
  const BATCH = 4096;
  /** Below this many bytes, the tables alone are faster. */
  const MIN_FOLD_SIZE = 3500;

  // Entry `256 * k + byte` is the CRC of the byte followed by k zeros.
  const table = new Int32Array(16 * 256);
  for (let i = 0; i < table.length; i++) {
    let crc = i < 256 ? i : table[i - 256];
    for (let bit = 0; bit < 8; bit++) crc = crc >>> 1 ^ -(crc & 1) & POLYNOMIAL;
    table[i] = crc;
  }
  // The last SPAN words that were removed, then the batch that is being folded.
  const words = new Int32Array(SPAN + BATCH);
  const scratch = new Uint8Array(words.buffer);
  const view = new DataView(words.buffer);

  // Views of equal length, read at the same index, share one bounds check.
  const [tap0, tap89, tap117, tap155, batch] = [0, 89, 117, 155, SPAN].map((at) =>
    words.subarray(at, at + BATCH)
  );
  const lookUpWord = (word: number, row: number) =>
    table[row + 768 + (word & 255)] ^ table[row + 512 + (word >> 8 & 255)] ^
    (table[row + 256 + (word >> 16 & 255)] ^ table[row + (word >>> 24)]);
  const xorOfTaps = (i: number) => tap0[i] ^ tap89[i] ^ tap117[i] ^ tap155[i];

  function updateByTable(at: number, end: number, crc: number): number {
    at |= 0;
    end |= 0;
    crc |= 0;
    for (; at < (end - 15 | 0); at = at + 16 | 0) {
      crc = lookUpWord(view.getInt32(at + 12 | 0, true), 0) ^
        lookUpWord(view.getInt32(at + 8 | 0, true), 1024) ^
        lookUpWord(view.getInt32(at + 4 | 0, true), 2048) ^ lookUpWord(view.getInt32(at, true) ^ crc, 3072);
    }
    for (; at < end; at++) crc = crc >>> 8 ^ table[crc & 255 ^ scratch[at]];
    return crc;
  }

  /** Folds four words a step, so it may fold up to three past `count`. Nothing reads those. */
  function fold(count: number): void {
    count |= 0;
    for (let i = 0; i < count; i++) {
      batch[i] ^= xorOfTaps(i);
      batch[++i] ^= xorOfTaps(i);
      batch[++i] ^= xorOfTaps(i);
      batch[++i] ^= xorOfTaps(i);
    }
  }

  /**
   * XORs the removed words into the last SPAN words. Zeros in between keep those from affecting each other.
   */
  function foldIntoLastWords(): void {
    words.fill(0, SPAN, 2 * SPAN);
    for (let i = 0; i < SPAN; i++) batch[i + SPAN] ^= xorOfTaps(i);
  }

  return (bytes: Uint8Array, crc: number): number => {
    if (bytes.length < MIN_FOLD_SIZE) {
      scratch.set(bytes);
      return updateByTable(0, bytes.length, crc);
    }
    let at = 0;
    // The earlier CRC goes in words[0], which is XORed into the first word of the input and no other.
    words.fill(0, 0, SPAN);
    view.setInt32(0, crc, true);
    for (let left = Math.floor(bytes.length / 4) - SPAN; left > 0; left -= BATCH) {
      const count = Math.min(left, BATCH);
      scratch.set(bytes.subarray(at, at + 4 * count), 4 * SPAN);
      at += 4 * count;
      fold(count);
      words.copyWithin(0, count, count + SPAN);
    }
    scratch.set(bytes.subarray(at), 8 * SPAN);
    foldIntoLastWords();
    return updateByTable(8 * SPAN, 8 * SPAN + bytes.length - at, 0);
  };
}

// The CRC-32 of two runs of bytes, from the CRC of each. A CRC is a polynomial modulo the CRC polynomial, with
// x^0 in its top bit, and n more bytes multiply the CRC before them by x^8n.

const POLYNOMIAL = 0xedb88320;
const X_TO_THE_8 = 0x00800000;

/** Entry k is the factor for 2^k bytes. It grows as it is needed. */
const factors = [X_TO_THE_8];

/** The CRC-32, unsigned, of a run whose CRC is `first`, followed by `secondLength` bytes whose CRC is `second`. */
export function joinCrc32(first: number, second: number, secondLength: number): number {
  let shifted = first;
  // A length can have more than 32 bits, so it is halved by division.
  for (let k = 0, rest = secondLength; rest > 0 && shifted !== 0; k++) {
    if (k === factors.length) factors.push(multiply(factors[k - 1], factors[k - 1]));
    if (rest % 2) shifted = multiply(shifted, factors[k]);
    rest = Math.floor(rest / 2);
  }
  return (shifted ^ second) >>> 0;
}

function multiply(a: number, b: number): number {
  let product = 0;
  for (let terms = a | 0; terms !== 0; terms <<= 1) {
    if (terms < 0) product ^= b;
    b = b >>> 1 ^ -(b & 1) & POLYNOMIAL;
  }
  return product;
}
