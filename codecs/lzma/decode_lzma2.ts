// LZMA2: LZMA cut into chunks of known sizes, among which stored chunks and resets can come.
import type { Bytes } from "../../format/bytes.ts";
import { corruptDataFault } from "../decoder.ts";
import type { DecoderInput } from "../decoder_input.ts";
import type { DecoderWindow } from "../decoder_window.ts";
import { LzmaModel } from "./lzma_model.ts";

// A chunk's first byte. From COMPRESSED up, each step also resets what the steps below it do.
const END = 0;
const STORED_NEW_WINDOW = 1;
const STORED = 2;
const COMPRESSED = 0x80;
const NEW_STATE = 0xa0;
const NEW_PROPERTIES = 0xc0;
const NEW_WINDOW = 0xe0;

async function readSize(input: DecoderInput): Promise<number> {
  const bytes = await input.take(2);
  return (bytes[0] << 8 | bytes[1]) + 1;
}

function* decodeChunk(model: LzmaModel, window: DecoderWindow, packed: Bytes, size: number): Iterable<Bytes> {
  const { coder } = model;
  model.start(packed);
  // The whole buffer, so that a symbol that overruns the chunk reads slack, not beyond an array.
  coder.bytes = new Uint8Array(packed.buffer);
  coder.at = packed.byteOffset + 5;
  const packedEnd = packed.byteOffset + packed.length;
  while (size > 0) {
    const room = window.reserve();
    const start = window.at;
    model.run(Math.min(room, start + size), packedEnd, false);
    if (model.halt) throw corruptDataFault("XZ", `is damaged: ${model.halt} in an LZMA2 chunk`);
    size -= window.at - start;
    if (size ? coder.at > packedEnd : coder.at !== packedEnd || !coder.settled || model.pending) {
      throw corruptDataFault("XZ", "is damaged: an LZMA2 chunk does not end where its header says");
    }
    yield window.bytes.slice(start, window.at);
  }
}

export async function* decodeLzma2(
  input: DecoderInput,
  window: DecoderWindow,
  windowSize: number,
): AsyncIterable<Bytes> {
  const model = new LzmaModel(window);
  for (let first = true, configured = false;; first = false) {
    const [kind] = await input.take(1);
    if (kind === END) return;
    const newWindow = kind === STORED_NEW_WINDOW || kind >= NEW_WINDOW;
    if (newWindow) window.reset(windowSize);
    configured = kind >= NEW_PROPERTIES || configured && !newWindow;
    if (first && !newWindow || kind > STORED && (kind < COMPRESSED || !configured)) {
      throw corruptDataFault(
        "XZ",
        `is damaged: an LZMA2 chunk of kind ${kind} cannot come at byte ${input.position - 1}`,
      );
    }
    if (kind < COMPRESSED) {
      const stored = await input.take(await readSize(input));
      window.append(stored);
      yield stored.slice();
      continue;
    }
    const size = ((kind & 0x1f) << 16) + await readSize(input);
    const packedSize = await readSize(input);
    if (kind >= NEW_PROPERTIES) model.configure((await input.take(1))[0], 4);
    else if (kind >= NEW_STATE) model.reset();
    yield* decodeChunk(model, window, await input.take(packedSize), size);
  }
}
