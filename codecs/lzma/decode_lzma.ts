// Method 14 (APPNOTE 5.8): 2 bytes of version, 2 of properties size, the properties, then raw LZMA.
//
// This folder has two methods with one core. lzma_model.ts decodes symbols into the window, from the bits
// that range_decoder.ts gives it. This file drives it for method 14. For method 95, decode_xz.ts reads the
// container, decode_lzma2.ts drives the model chunk by chunk, and the output goes through xz_filters.ts and
// xz_checks.ts.
import { u16, u32 } from "../../format/bytes.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";
import { DecoderWindow } from "../decoder_window.ts";
import {
  CODER_START_SIZE,
  HAS_END_MARKER,
  MAX_LITERAL_BITS,
  MAX_SYMBOL_BYTES,
  PROPERTIES_SIZE,
} from "./constants.ts";
import { LzmaModel } from "./lzma_model.ts";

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
