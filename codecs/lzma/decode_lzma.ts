// Method 14 (APPNOTE 5.8): 2 bytes of version, 2 of properties size, the properties, then raw LZMA.
//
// This folder has two methods with one core. lzma_model.ts decodes symbols into the window, from the bits
// that range_decoder.ts gives it. This file drives it for method 14. For method 95, decode_xz.ts reads the
// container, and `decodeLzma2` drives the model chunk by chunk.
import { type Bytes, u16, u32 } from "../../format/bytes.ts";
import type { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault, type Decode, DecoderInput, DecoderWindow } from "../decoder.ts";
import { CODER_START_SIZE, LzmaModel, MAX_SYMBOL_BYTES } from "./lzma_model.ts";

const PROPERTIES_SIZE = 5;
const MAX_LITERAL_BITS = 12;
/** The general purpose bit that promises an end marker. */
const HAS_END_MARKER = 2;

async function readHeader(input: DecoderInput, window: DecoderWindow): Promise<LzmaModel> {
  const header = await input.take(4 + PROPERTIES_SIZE);
  if (u16(header, 2) !== PROPERTIES_SIZE) {
    throw corruptDataFault("LZMA", `has ${u16(header, 2)} bytes of properties, not ${PROPERTIES_SIZE}`);
  }
  const model = new LzmaModel(window);
  model.configure(header[4], MAX_LITERAL_BITS);
  window.reset(u32(header, 5));
  model.start(await input.take(CODER_START_SIZE));
  return model;
}

export const decodeLzma: Decode = async function* (chunks, info) {
  const input = new DecoderInput(chunks, "LZMA", info.budget);
  if (!info.size && !await input.fillTo(1)) return;
  const window = new DecoderWindow(info);
  const model = await readHeader(input, window);
  const { coder } = model;
  for (let total = 0; !model.stopReason;) {
    await input.fillTo(2 * MAX_SYMBOL_BYTES);
    const left = (info.size ?? Infinity) - total;
    // With neither a size nor a marker, only the end of the input tells where the data ends.
    const endsWithInput = left === Infinity && !(info.bitFlag & HAS_END_MARKER);
    const isUsedUp = input.at === input.end && coder.canEnd && !model.matchLeft;
    if (isUsedUp && (left === 0 || endsWithInput)) return;

    const roomEnd = window.reserve();
    const start = window.at;
    coder.bytes = input.bytes;
    coder.at = input.at;
    // After the last byte of content, room for one more lets an end marker be read, whatever the flag says.
    const end = Math.min(roomEnd, start + Math.max(left, 1));
    const lastStart = input.ended ? input.end : input.end - MAX_SYMBOL_BYTES;
    model.decode(end, lastStart, endsWithInput && input.ended);
    input.at = coder.at;
    if (input.at > input.end) throw input.earlyEndFault();
    if (window.at - start > left) {
      throw corruptDataFault("LZMA", `goes on after the entry's ${info.size} bytes`);
    }
    total += window.at - start;
    if (window.at > start) yield window.bytes.slice(start, window.at);
  }
  if (model.stopReason !== "end marker") throw corruptDataFault("LZMA", `has a ${model.stopReason}`);
  if (!coder.canEnd || await input.fillTo(1)) throw corruptDataFault("LZMA", "goes on after its end marker");
};

// LZMA2: LZMA cut into chunks of known sizes, among which stored chunks and resets can come.

// An LZMA2 chunk's first byte. From COMPRESSED up, each kind also resets what the kinds below it reset.
const END_CHUNK = 0;
const STORED_NEW_WINDOW = 1;
const STORED = 2;
const COMPRESSED = 0x80;
const NEW_STATE = 0xa0;
const NEW_PROPERTIES = 0xc0;
const NEW_WINDOW = 0xe0;

const LZMA2_MAX_LITERAL_BITS = 4;

function damagedFault(why: string): DataFault {
  return corruptDataFault("XZ", `is damaged: ${why}`);
}

/** Sizes are big-endian, and stored less one. */
async function readSize(input: DecoderInput): Promise<number> {
  const bytes = await input.take(2);
  return (bytes[0] << 8 | bytes[1]) + 1;
}

function* decodeChunk(model: LzmaModel, window: DecoderWindow, packed: Bytes, size: number): Iterable<Bytes> {
  const { coder } = model;
  model.start(packed);
  // The whole buffer, so that a symbol that overruns the chunk reads slack, not beyond an array.
  coder.bytes = new Uint8Array(packed.buffer);
  coder.at = packed.byteOffset + CODER_START_SIZE;
  const packedEnd = packed.byteOffset + packed.length;
  while (size > 0) {
    const roomEnd = window.reserve();
    const start = window.at;
    model.decode(Math.min(roomEnd, start + size), packedEnd, false);
    if (model.stopReason) throw damagedFault(`${model.stopReason} in an LZMA2 chunk`);
    size -= window.at - start;
    const isUsedUp = coder.at === packedEnd && coder.canEnd && !model.matchLeft;
    if (size ? coder.at > packedEnd : !isUsedUp) {
      throw damagedFault("an LZMA2 chunk does not end where its header says");
    }
    yield window.bytes.slice(start, window.at);
  }
}

/** Decodes chunks up to and including the one that marks the end. */
export async function* decodeLzma2(
  input: DecoderInput,
  window: DecoderWindow,
  windowSize: number,
): AsyncIterable<Bytes> {
  const model = new LzmaModel(window);
  let hasProperties = false;
  for (let isFirst = true;; isFirst = false) {
    const [kind] = await input.take(1);
    if (kind === END_CHUNK) return;
    const resetsWindow = kind === STORED_NEW_WINDOW || kind >= NEW_WINDOW;
    if (resetsWindow) {
      window.reset(windowSize);
      hasProperties = false;
    }
    if (kind >= NEW_PROPERTIES) hasProperties = true;
    const isDecodable = kind <= STORED || kind >= COMPRESSED && hasProperties;
    if (!isDecodable || isFirst && !resetsWindow) {
      throw damagedFault(`an LZMA2 chunk of kind ${kind} cannot come at byte ${input.position - 1}`);
    }
    if (kind < COMPRESSED) {
      const stored = await input.take(await readSize(input));
      window.append(stored);
      yield stored.slice();
      continue;
    }
    const size = ((kind & 0x1f) << 16) + await readSize(input);
    const packedSize = await readSize(input);
    if (kind >= NEW_PROPERTIES) model.configure((await input.take(1))[0], LZMA2_MAX_LITERAL_BITS);
    else if (kind >= NEW_STATE) model.reset();
    yield* decodeChunk(model, window, await input.take(packedSize), size);
  }
}
