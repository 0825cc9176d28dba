import { crc32 } from "../../codecs/crc32.ts";
import { inflateInto } from "../../codecs/inflate/inflater.ts";
import { type Bytes, MiB } from "../../format/bytes.ts";
import { DEFLATE64, STORED } from "../../format/constants.ts";
import type { Header } from "../../format/records/headers.ts";
import { COST } from "../../streams/timing/work_budget.ts";
import type { ReadContext } from "../read_context.ts";
import { isPlain } from "./entry_read.ts";

/** The most content that is decoded with no pause, and the most deflate data. Each takes a few milliseconds. */
const MAX_SIZE = 4_194_304; // 4 MiB
const MAX_DEFLATED_SIZE = 524_288; // 512 KiB

/**
 * The checked content of a small, plain entry whose stored bytes are all at hand, with no stream. On any doubt
 * it gives `undefined`, and `decodeContent` then finds the cause.
 */
export function quickContent(stored: Uint8Array, header: Header, context: ReadContext): Bytes | undefined {
  const { method, size } = header;
  if (!isPlain(header, context) || method === DEFLATE64 || size > MAX_SIZE) return;
  const isStored = method === STORED;
  if (isStored ? stored.length !== size : !isLikelyDeflated(stored, size)) return;
  const { engine } = context.options;
  const content = isStored ? stored.slice() : new Uint8Array(size);
  const crc = isStored ? crc32(content, 0, engine) : inflateInto(stored, content, engine);
  context.budget.count(size + stored.length, isStored ? COST.copy : COST.inflate);
  if (crc === header.crc32) return content;
}

/** A header can lie, so its size is allocated only if the bytes that are really there make it likely. */
function isLikelyDeflated(stored: Uint8Array, size: number): boolean {
  return size <= stored.length * 16 + MiB / 4 && stored.length <= MAX_DEFLATED_SIZE;
}
