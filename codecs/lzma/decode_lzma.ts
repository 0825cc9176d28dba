// Method 14 (APPNOTE 5.8): 2 bytes of version, 2 of properties size, the properties, then raw LZMA.
import { u16, u32 } from "../../format/bytes.ts";
import { corruptDataFault, type Decode } from "../decoder.ts";
import { DecoderInput } from "../decoder_input.ts";
import { DecoderWindow } from "../decoder_window.ts";
import { LzmaModel, MAX_SYMBOL_BYTES } from "./lzma_model.ts";

const PROPERTIES_SIZE = 5;
/** The general purpose bit that promises an end marker. */
const HAS_END_MARKER = 2;

async function readHeader(input: DecoderInput, window: DecoderWindow): Promise<LzmaModel> {
  const header = await input.take(4 + PROPERTIES_SIZE);
  if (u16(header, 2) !== PROPERTIES_SIZE) {
    throw corruptDataFault("LZMA", `has ${u16(header, 2)} bytes of properties, not ${PROPERTIES_SIZE}`);
  }
  const model = new LzmaModel(window);
  model.configure(header[4], 12);
  window.reset(u32(header, 5));
  model.start(await input.take(5));
  return model;
}

export const decodeLzma: Decode = async function* (chunks, info) {
  const input = new DecoderInput(chunks, "LZMA", info.budget);
  if (!info.size && !await input.fillTo(1)) return;
  const window = new DecoderWindow(info);
  const model = await readHeader(input, window);
  const { coder } = model;
  for (let total = 0; !model.halt;) {
    await input.fillTo(2 * MAX_SYMBOL_BYTES);
    const left = (info.size ?? Infinity) - total;
    // With neither a size nor a marker, only the end of the input tells where the data ends.
    const unbounded = left === Infinity && !(info.bitFlag & HAS_END_MARKER);
    if ((left === 0 || unbounded) && input.at === input.end && coder.settled && !model.pending) return;

    const room = window.reserve();
    const start = window.at;
    coder.bytes = input.bytes;
    coder.at = input.at;
    // Once all is out, room for one more byte lets the marker be read, whatever the flag says.
    const end = Math.min(room, start + Math.max(left, 1));
    model.run(end, input.ended ? input.end : input.end - MAX_SYMBOL_BYTES, unbounded && input.ended);
    input.at = coder.at;
    if (input.at > input.end) throw input.earlyEndFault();
    if (window.at - start > left) {
      throw corruptDataFault("LZMA", `goes on after the entry's ${info.size} bytes`);
    }
    total += window.at - start;
    if (window.at > start) yield window.bytes.slice(start, window.at);
  }
  if (model.halt !== "end marker") throw corruptDataFault("LZMA", `has a ${model.halt}`);
  if (!coder.settled || await input.fillTo(1)) throw corruptDataFault("LZMA", "goes on after its end marker");
};
