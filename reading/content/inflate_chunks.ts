import { Inflater } from "../../codecs/inflate/inflater.ts";
import type { Bytes } from "../../format/bytes.ts";
import { DataFault } from "../../format/zip_error.ts";
import { COST, type WorkBudget } from "../../streams/timing/work_budget.ts";
import type { StoredChunks } from "./stored_chunks.ts";

/** The inflater's next output, counted as work. */
export function inflateStep(inflater: Inflater, budget: WorkBudget): Bytes | undefined {
  const output = inflater.read();
  budget.count(output?.length, COST.inflate);
  return output;
}

/** Inflates data that must end exactly where its input does. */
export async function* inflateChunks(
  stored: StoredChunks,
  deflate64: boolean,
  budget: WorkBudget,
): AsyncGenerator<Bytes> {
  const inflater = new Inflater(deflate64);
  let hasInput = false;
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
      const hasSpareBytes = isAfterEnd || inflater.done && inflater.unused > 0;
      if (hasSpareBytes) throw new DataFault("corrupt", "the deflate data ends before its compressed size");
    }
    // Some writers mark an empty entry as deflated, and store nothing.
    if (hasInput && !inflater.done) throw new DataFault("corrupt", "the deflate data is unfinished");
  } finally {
    inflater.release();
  }
}
