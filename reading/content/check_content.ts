import { crc32 } from "../../codecs/crc32.ts";
import type { RunningSum } from "../../codecs/inflate/inflater.ts";
import { type Bytes, hex32 } from "../../format/bytes.ts";
import { ENCRYPTED } from "../../format/constants.ts";
import { readAesField } from "../../format/records/extra_fields.ts";
import { DataFault } from "../../format/zip_error.ts";
import { COST } from "../../streams/timing/work_budget.ts";
import { type EntryRead, isPlain, toEntryError } from "./entry_read.ts";

/**
 * Passes content on, counts it, and fails unless it has the size and the CRC that its header states. If whatever makes
 * the chunks sums them too, `summed` is where it keeps the result.
 */
export async function* checkContent(
  chunks: AsyncIterable<Bytes>,
  read: EntryRead,
  summed?: RunningSum,
): AsyncGenerator<Bytes> {
  const { header, context, sized, count, reportedLength = 0, entry: { name } } = read;
  const cost = isPlain(header, context) ? COST.copy : COST.slow;
  let size = 0;
  const sum = summed ?? { crc32: 0 };
  let lastChunk: Bytes | undefined;
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (sized && size > header.size) break;
      count?.(size, chunk.length);
      if (!summed) sum.crc32 = crc32(chunk, sum.crc32, context.options.engine);
      if (size > reportedLength) context.reportProgress(name, Math.min(chunk.length, size - reportedLength));
      const pause = context.budget.spend(chunk.length, cost);
      if (pause) await pause;
      // The last chunk waits for the checks. An HTTP client that got every byte would take the body as whole.
      if (sized && size === header.size) lastChunk = chunk;
      else yield chunk;
    }
    if (size !== header.size) throw sizeFault(size, header.size, sized && size > header.size);
    // WinZip's AE-2 stores no CRC, and relies on its authentication code.
    const isAe2 = header.flags & ENCRYPTED && readAesField(header)?.version === 2;
    if (!isAe2 && sum.crc32 !== header.crc32) throw crcFault(sum.crc32, header.crc32);
  } catch (error) {
    throw toEntryError(error, read);
  }
  if (lastChunk) yield lastChunk;
}

/** With `isPartial`, reading has stopped before the end of the content. */
export function sizeFault(actual: number, stated: number, isPartial: boolean): DataFault {
  const count = isPartial ? `at least ${actual}` : actual;
  return new DataFault("size-mismatch", `it has ${count} bytes, the archive says ${stated}`);
}

export function crcFault(actual: number, stated: number): DataFault {
  return new DataFault("checksum", `CRC-32 is ${hex32(actual)}, the archive says ${hex32(stated)}`);
}
