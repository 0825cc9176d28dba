import { Inflater, type RunningSum } from "../../codecs/inflate/inflater.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DEFLATE64, MAX_SPARE_BYTES } from "../../format/constants.ts";
import { methodOf } from "../../format/records/extra_fields.ts";
import { DataFault } from "../../format/zip_error.ts";
import { COST, type WorkBudget } from "../../streams/timing/work_budget.ts";
import type { EntryRead } from "./entry_read.ts";
import type { StoredChunks } from "./stored_chunks.ts";

/** The inflater's next output, counted as work. */
export function inflateStep(inflater: Inflater, budget: WorkBudget): Bytes | undefined {
  const output = inflater.read();
  budget.count(output?.length, COST.inflate);
  return output;
}

/** Some writers leave zlib's checksum on the data. */
export function warnOfSpareBytes({ context, entry }: EntryRead, count: number): void {
  context.warn("corrupt", `has ${count} spare bytes after its deflate data`, entry.offset, entry.name);
}

/** Inflates data that must end where its input does, or a few bytes before. */
export async function* inflateChunks(
  stored: StoredChunks,
  read: EntryRead,
  sum?: RunningSum,
): AsyncGenerator<Bytes> {
  const { budget, options } = read.context;
  const inflater = new Inflater(methodOf(read.header) === DEFLATE64, options.engine, sum);
  let hasInput = false;
  let spareCount = 0;
  try {
    for await (const chunk of stored) {
      const isAfterEnd = inflater.done;
      hasInput = true;
      if (!isAfterEnd) inflater.push(chunk);
      for (;;) {
        const pause = budget.pauseIfDue();
        if (pause) await pause;
        const output = inflateStep(inflater, budget);
        if (!output) break;
        yield output;
      }
      if (inflater.done) spareCount += isAfterEnd ? chunk.length : inflater.unused;
      if (spareCount > MAX_SPARE_BYTES) {
        throw new DataFault("corrupt", "the deflate data ends before its compressed size");
      }
    }
    // Some writers mark an empty entry as deflated, and store nothing.
    if (hasInput && !inflater.done) throw new DataFault("corrupt", "the deflate data is unfinished");
    if (spareCount) warnOfSpareBytes(read, spareCount);
  } finally {
    inflater.release();
  }
}
