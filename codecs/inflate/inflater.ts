// Inflate (RFC 1951) and Deflate64. Every stream is decoded in the same heap, so a new one allocates no
// window or tables. A stream that is interrupted by another has its history copied out, and back in later.
//
// This file copies input into that heap and output out of it. block_decoder.ts owns the heap, and turns block
// headers into tables for its hot loop. Where the kernels of ../wasm/ run, they take its place, with a heap of their own.
import { type Bytes, EMPTY } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { AT_HEADER, FINISHED, FIRST_FAULT, IN_CODES, NEEDS_INPUT, OUTPUT_FULL } from "../deflate_codes.ts";
import { type Engine, kernelsFor } from "../engine.ts";
import type { BlockDecoder, BlockState, StopReason } from "../types.ts";
import { createBlockDecoder, MAX_PIECE_SIZE, OUTPUT_LIMIT, OUTPUT_START } from "./block_decoder.ts";

/** The input may run far past a short stream, so the pieces that are copied start small. */
const FIRST_PIECE_SIZE = 4096;

/** In the order of their numbers in ../deflate_codes.ts. */
const FAULTS = [
  "an invalid block type",
  "an invalid stored block length",
  "too many length or distance symbols",
  "an invalid code-length code",
  "an invalid code length repeat",
  "no end-of-block code",
  "invalid literal/length code lengths",
  "invalid distance code lengths",
  "an invalid literal/length code",
  "an invalid distance code",
  "a distance that reaches before its start",
];

interface StreamState extends BlockState {
  input: Uint8Array;
  /** The byte of `input` that holds the next bit. Below 0, it counts back from the end of `carry`. */
  at: number;
  /** The unfinished symbol or header that earlier input ended with. */
  carry: Uint8Array;
  pieceSize: number;
  /** Set while another stream has the heap. */
  saved: SavedHeap | undefined;
}

/** What a stream has in a heap. Either engine can go on from it. */
interface SavedHeap {
  history: Bytes;
  lengths: Bytes;
}

let typeScriptDecoder: BlockDecoder | undefined;
/** The decoder of the latest step. */
let decoder: BlockDecoder;
/** The unfinished stream whose history and tables are in that decoder's heap. */
let streamInHeap: StreamState | undefined;

function createStreamState(deflate64: boolean, input: Uint8Array): StreamState {
  return {
    bit: 0,
    out: OUTPUT_START,
    deflate64,
    phase: AT_HEADER,
    final: false,
    storedLeft: 0,
    historyStart: OUTPUT_START,
    input,
    at: 0,
    carry: EMPTY,
    pieceSize: FIRST_PIECE_SIZE,
    saved: undefined,
  };
}

function chooseDecoder(engine: Engine | undefined): BlockDecoder {
  const kernels = kernelsFor(engine);
  if (kernels) return kernels.blockDecoder;
  typeScriptDecoder ??= createBlockDecoder();
  return typeScriptDecoder;
}

function saveHeap({ historyStart, out }: BlockState): SavedHeap {
  return { history: decoder.heap.slice(historyStart, out), lengths: decoder.lengths.slice() };
}

function restoreHeap({ historyStart, phase, deflate64 }: BlockState, { history, lengths }: SavedHeap): void {
  decoder.heap.set(history, historyStart);
  if (phase !== IN_CODES) return;
  decoder.lengths.set(lengths);
  decoder.buildTables(deflate64);
}

/** Gives the heap to a stream, with room for a step's output. Returns where that output will start. */
function prepareHeap(stream: StreamState, engine: Engine | undefined): number {
  const chosen = chooseDecoder(engine);
  if (streamInHeap !== stream || decoder !== chosen) {
    if (streamInHeap) streamInHeap.saved = saveHeap(streamInHeap);
    decoder = chosen;
    if (stream.saved) restoreHeap(stream, stream.saved);
    stream.saved = undefined;
    streamInHeap = stream;
  }
  const windowSize = stream.deflate64 ? 65536 : 32768;
  stream.historyStart = Math.max(stream.historyStart, stream.out - windowSize);
  if (stream.out - OUTPUT_START >= windowSize) {
    decoder.heap.copyWithin(OUTPUT_START - windowSize, stream.historyStart, stream.out);
    stream.historyStart = OUTPUT_START - windowSize;
    stream.out = OUTPUT_START;
  }
  return stream.out;
}

/** Copies input into the heap and decodes it, piece by piece, until none is left or the decoder stops. */
function decodeStep(stream: StreamState): StopReason {
  const { heap, decode } = decoder;
  const { input, carry } = stream;
  for (;;) {
    const { at, pieceSize } = stream;
    const from = Math.max(at, 0);
    const to = Math.min(from + pieceSize, input.length);
    if (at < 0) heap.set(carry.subarray(at));
    heap.set(to - from < input.length ? input.subarray(from, to) : input, from - at);
    const stop = decode(stream, 8 * (to - at), OUTPUT_LIMIT);
    const used = stream.bit >> 3;
    stream.at += used;
    stream.bit &= 7;
    if (stop !== NEEDS_INPUT) return stop;
    if (to === input.length) {
      stream.carry = heap.slice(used, to - at);
      stream.input = EMPTY;
      stream.at -= to;
      return stop;
    }
    stream.pieceSize = Math.min(2 * pieceSize, MAX_PIECE_SIZE);
  }
}

/** How many bytes of its input follow a finished stream. */
function countUnusedBytes({ input, at, bit }: StreamState): number {
  return input.length - at - (bit ? 1 : 0);
}

/** A stream between two steps, from which any number of inflaters can go on. */
export interface InflaterState extends BlockState {
  saved: SavedHeap;
  /** How many bytes at the end of the input so far must be given again. */
  unreadLength: number;
}

/** The CRC-32 of some content so far. */
export interface RunningSum {
  crc32: number;
}

/** Inflates one stream from input in any chunking, a bounded step at a time. */
export class Inflater {
  /** Whether the final block has ended and all output has been returned. */
  done = false;
  /** Once done, how many bytes at the end of the last input are not part of the stream. */
  unused = 0;
  #stream: StreamState | undefined;
  readonly #engine: Engine | undefined;
  readonly #sum: RunningSum | undefined;

  /** It adds its output to `sum`, which costs less in the heap than after the copy. */
  constructor(deflate64 = false, engine?: Engine, sum?: RunningSum) {
    this.#engine = engine;
    this.#sum = sum;
    this.#stream = createStreamState(deflate64, EMPTY);
  }

  /** Copies the state. It must come straight after a `read` that gave output, and was not the last. */
  saveState(): InflaterState {
    const { input, at, bit, out, deflate64, phase, final, storedLeft, historyStart } = this.#stream!;
    const state = { bit, out, deflate64, phase, final, storedLeft, historyStart };
    return { ...state, saved: saveHeap(state), unreadLength: input.length - at };
  }

  /** Makes a new inflater go on from a saved state. */
  loadState(state: InflaterState): void {
    Object.assign(this.#stream!, state);
  }

  /** Gives input: at first, and whenever `read` has returned `undefined` before the end. */
  push(input: Uint8Array): void {
    if (this.#stream) this.#stream.input = input;
  }

  /**
   * The next output, in a new array of at most 256 KiB; or `undefined` if it is done or needs input, and
   * then it no longer refers to the last input. What comes before a fault is returned before that is thrown.
   */
  read(): Bytes | undefined {
    const stream = this.#stream;
    if (!stream?.input.length) return;
    const start = prepareHeap(stream, this.#engine);
    const stop = decodeStep(stream);
    if (this.#sum) this.#sum.crc32 = decoder.sum(start, stream.out, this.#sum.crc32);
    if (stop === FINISHED) {
      this.done = true;
      this.unused = countUnusedBytes(stream);
      this.release();
    }
    if (stream.out > start) return decoder.heap.slice(start, stream.out);
    if (stop >= FIRST_FAULT) {
      throw new DataFault("corrupt", `the deflate data has ${FAULTS[stop - FIRST_FAULT]}`);
    }
  }

  /** Drops the stream's state. It gives no more output. */
  release(): void {
    if (streamInHeap === this.#stream) streamInHeap = undefined;
    if (this.#stream) this.#stream.input = EMPTY;
    this.#stream = undefined;
  }
}

/** Inflates a valid stream that `input` starts with, if it is all there and takes only one step. */
export function inflateInOneStep(
  input: Uint8Array,
  engine?: Engine,
): { output: Bytes; crc32: number; used: number } | undefined {
  const stream = createStreamState(false, input);
  const start = prepareHeap(stream, engine);
  const stop = decodeStep(stream);
  streamInHeap = undefined;
  if (stop !== FINISHED) return;
  return {
    output: decoder.heap.slice(start, stream.out),
    crc32: decoder.sum(start, stream.out, 0),
    used: input.length - countUnusedBytes(stream),
  };
}

/**
 * Inflates into `output`, and returns its CRC-32, but only if `input` is one whole, valid deflate stream of exactly
 * that many bytes. An {@linkcode Inflater} can tell what is wrong otherwise.
 */
export function inflateInto(input: Uint8Array, output: Uint8Array, engine?: Engine): number | undefined {
  const stream = createStreamState(false, input);
  let filled = 0;
  let crc = 0;
  let stop: StopReason;
  do {
    const start = prepareHeap(stream, engine);
    stop = decodeStep(stream);
    crc = decoder.sum(start, stream.out, crc);
    const at = filled;
    filled += stream.out - start;
    if (filled <= output.length) output.set(decoder.heap.subarray(start, stream.out), at);
  } while (stop === OUTPUT_FULL && filled <= output.length);
  streamInHeap = undefined;
  if (stop === FINISHED && filled === output.length && !countUnusedBytes(stream)) return crc;
}
