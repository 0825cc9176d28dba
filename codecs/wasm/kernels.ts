// Compiles the kernels of assembly/, and moves bytes in and out of their memory. Only sync/ imports it at once.
// No other file may name WebAssembly, and only engine.ts decides whether this one is used.
//
// It shares no code with the rest of the library. A bundler could put that code into the app's entry, and an entry
// that awaits a job at its top level would then wait for ever for this module.
import type { Bytes } from "../../format/bytes.ts";
import type { BlockDecoder, BlockState } from "../inflate/symbol_decoder.ts";
import { MODULE_BASE64 } from "./module_base64.ts";

/** The twins of `crc32`, of the function inside `deflateSegment`, and of `createBlockDecoder`'s result. */
export interface Kernels {
  crc32(bytes: Uint8Array, previous: number): number;
  deflate(data: Uint8Array, start: number, depth: number, last: boolean): Bytes;
  blockDecoder: BlockDecoder;
}

/** What assembly/mod.ts exports. */
interface Exports {
  memory: { buffer: ArrayBuffer };
  crc32(address: number, length: number, previous: number): number;
  deflate(start: number, end: number, depth: number, last: boolean): number;
  inflate(end: number, historyStart: number, limit: number, deflate64: boolean): number;
  buildTables(deflate64: boolean): number;
  BLOCK_SYMBOLS: Constant;
  CRC_PIECE: Constant;
  CRC_PIECE_SIZE: Constant;
  DEFLATE_INPUT: Constant;
  DEFLATE_OUTPUT: Constant;
  INFLATE_HEAP: Constant;
  INFLATE_HEAP_SIZE: Constant;
  INFLATE_LENGTHS: Constant;
  INFLATE_POSITION: Constant;
}

interface Constant {
  value: number;
}

/** Throws if the runtime refuses. It is synchronous, since workerd allows nothing else, and takes about 1 ms. */
export function compileKernels(): Kernels {
  const module = new WebAssembly.Module(decodeBase64(MODULE_BASE64));
  const wasm = new WebAssembly.Instance(module).exports as unknown as Exports;
  return { crc32: wrapCrc32(wasm), deflate: wrapDeflate(wasm), blockDecoder: wrapBlockDecoder(wasm) };
}

function decodeBase64(text: string): Bytes {
  const { fromBase64 } = Uint8Array as { fromBase64?(text: string): Bytes };
  if (fromBase64) return fromBase64(text);
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

function wrapCrc32({ memory, crc32, CRC_PIECE, CRC_PIECE_SIZE }: Exports): Kernels["crc32"] {
  const address = CRC_PIECE.value;
  const pieceSize = CRC_PIECE_SIZE.value;
  const place = new Uint8Array(memory.buffer, address, pieceSize);
  return (bytes, crc) => {
    for (let at = 0; at < bytes.length; at += pieceSize) {
      const piece = bytes.length > pieceSize ? bytes.subarray(at, at + pieceSize) : bytes;
      place.set(piece);
      crc = crc32(address, piece.length, crc);
    }
    return crc >>> 0;
  };
}

function wrapDeflate({ memory, deflate, DEFLATE_INPUT, DEFLATE_OUTPUT }: Exports): Kernels["deflate"] {
  const input = new Uint8Array(memory.buffer, DEFLATE_INPUT.value);
  const output = new Uint8Array(memory.buffer, DEFLATE_OUTPUT.value);
  return (data, start, depth, last) => {
    input.set(data);
    return output.slice(0, deflate(start, data.length, depth, last));
  };
}

function wrapBlockDecoder(wasm: Exports): BlockDecoder {
  const { memory: { buffer }, inflate, buildTables, crc32 } = wasm;
  const heapAddress = wasm.INFLATE_HEAP.value;
  /** The fields of `Position`, in assembly/inflate/position.ts. */
  const position = new Int32Array(buffer, wasm.INFLATE_POSITION.value, 5);
  return {
    heap: new Uint8Array(buffer, heapAddress, wasm.INFLATE_HEAP_SIZE.value),
    lengths: new Uint8Array(buffer, wasm.INFLATE_LENGTHS.value, wasm.BLOCK_SYMBOLS.value),
    buildTables,
    decode(state: BlockState, end: number, limit: number): number {
      position[0] = state.bit;
      position[1] = state.out;
      position[2] = state.phase;
      position[3] = Number(state.final);
      position[4] = state.storedLeft;
      const stop = inflate(end, state.historyStart, limit, state.deflate64);
      state.bit = position[0];
      state.out = position[1];
      state.phase = position[2];
      state.final = position[3] === 1;
      state.storedLeft = position[4];
      return stop;
    },
    sum: (start, end, previous) => crc32(heapAddress + start, end - start, previous) >>> 0,
  };
}
