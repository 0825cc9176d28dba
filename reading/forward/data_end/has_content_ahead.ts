import { Inflater } from "../../../codecs/inflate/inflater.ts";
import { DEFLATE64 } from "../../../format/constants.ts";
import { hasContent, type Header, isBareDeflate } from "../../../format/records/headers.ts";
import { DataFault } from "../../../format/zip_error.ts";
import type { InputBuffer } from "../../input_buffer.ts";
import type { ReadOptions } from "../../types.ts";
import { scanToDescriptor } from "./scan_to_descriptor.ts";

/** No method and no cipher needs more bytes than this for an empty entry. */
const MAX_EMPTY_LENGTH = 256;

/**
 * Whether an entry with a data descriptor has content, without consuming any of it. For one that is named as a
 * folder, this must be known before the entry is given. Faults in the data are left for its read to report.
 */
export async function hasContentAhead(
  header: Header,
  input: InputBuffer,
  options: ReadOptions,
): Promise<boolean> {
  const start = input.offset;
  input.keepFrom = start;
  try {
    if (isBareDeflate(header)) return await inflatesToAnything(header, input, options);
    return await isDescribedAsContent(header, input, options);
  } catch (error) {
    if (error instanceof DataFault) return true;
    throw error;
  } finally {
    input.offset = start;
    input.keepFrom = Infinity;
  }
}

async function inflatesToAnything(
  { method }: Header,
  input: InputBuffer,
  { engine }: ReadOptions,
): Promise<boolean> {
  const inflater = new Inflater(method === DEFLATE64, engine);
  try {
    // One byte at a time, so that the answer does not depend on how many have arrived.
    for (let count = 0; count < MAX_EMPTY_LENGTH; count++) {
      if (!input.available && !await input.fill(1)) return false;
      inflater.push(input.take(1));
      if (inflater.read()) return true;
      if (inflater.done) return false;
    }
    return true;
  } finally {
    inflater.release();
  }
}

async function isDescribedAsContent(
  header: Header,
  input: InputBuffer,
  options: ReadOptions,
): Promise<boolean> {
  const start = input.offset;
  const scan = scanToDescriptor(input, header, options, () => new DataFault("truncated", "it ends early"));
  while (input.offset - start <= MAX_EMPTY_LENGTH) {
    const step = await scan.next();
    if (step.done) return hasContent(step.value);
  }
  return true;
}
