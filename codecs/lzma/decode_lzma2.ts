// LZMA2: LZMA cut into chunks of known sizes, among which stored chunks and resets can come.
import type { Bytes } from "../../format/bytes.ts";
import type { DataFault } from "../../format/zip_error.ts";
import { corruptDataFault } from "../decoder.ts";
import type { DecoderInput } from "../decoder_input.ts";
import type { DecoderWindow } from "../decoder_window.ts";
import {
  CODER_START_SIZE,
  COMPRESSED,
  END_CHUNK,
  LZMA2_MAX_LITERAL_BITS,
  NEW_PROPERTIES,
  NEW_STATE,
  NEW_WINDOW,
  STORED,
  STORED_NEW_WINDOW,
} from "./constants.ts";
import { LzmaModel } from "./lzma_model.ts";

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
