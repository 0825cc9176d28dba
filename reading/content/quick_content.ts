import { crc32 } from "../../codecs/crc32.ts";
import type { Engine } from "../../codecs/engine.ts";
import { STEP_SIZE } from "../../codecs/inflate/block_state.ts";
import { inflateInOneStep, inflateInto } from "../../codecs/inflate/inflater.ts";
import { type Bytes, MiB } from "../../format/bytes.ts";
import { DEFLATE64, STORED } from "../../format/constants.ts";
import type { Header } from "../../format/records/headers.ts";
import { COST } from "../../streams/timing/work_budget.ts";
import type { ReadContext } from "../read_context.ts";
import { isPlain } from "./entry_read.ts";

/** The most content that is decoded with no pause, and the most deflate data. Each takes a few milliseconds. */
export const MAX_QUICK_SIZE = 4_194_304; // 4 MiB
const MAX_DEFLATED_SIZE = 524_288; // 512 KiB

/**
 * The checked content of a small, plain entry whose stored bytes are all at hand, with no stream. On any doubt
 * it gives `undefined`, and `decodeContent` then finds the cause.
 */
export function quickContent(stored: Uint8Array, header: Header, context: ReadContext): Bytes | undefined {
  const { method, size } = header;
  if (!isPlain(header, context) || method === DEFLATE64 || size > MAX_QUICK_SIZE) return;
  const isStored = method === STORED;
  const { engine } = context.options;
  const content = isStored ? copyExactly(stored, header, engine) : inflateExactly(stored, header, engine);
  if (content) context.budget.count(size + stored.length, isStored ? COST.copy : COST.inflate);
  return content;
}

function copyExactly(stored: Uint8Array, header: Header, engine?: Engine): Bytes | undefined {
  if (stored.length !== header.size) return;
  const content = stored.slice();
  if (crc32(content, 0, engine) === header.crc32) return content;
}

function inflateExactly(stored: Uint8Array, { size, crc32 }: Header, engine?: Engine): Bytes | undefined {
  if (stored.length > MAX_DEFLATED_SIZE) return;
  if (size < STEP_SIZE) {
    const step = inflateInOneStep(stored, engine);
    const agrees = step?.crc32 === crc32 && step.used === stored.length && step.output.length === size;
    return agrees ? step.output : undefined;
  }
  // A header can lie, so its size is allocated only if the bytes that are really there make it likely.
  if (size > stored.length * 16 + MiB / 4) return;
  const content = new Uint8Array(size);
  if (inflateInto(stored, content, engine) === crc32) return content;
}
