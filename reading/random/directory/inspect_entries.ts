// Looks through a parsed directory for what only its entries show: their code page, and oddities to warn of.
import { u32 } from "../../../format/bytes.ts";
import { LOCAL_HEADER } from "../../../format/constants.ts";
import { localLength, nameBytes } from "../../../format/records/headers.ts";
import { warnOfUnicodePath } from "../../text/warn_of_unicode_path.ts";
import type { RandomStore } from "../random_store.ts";
import { warnOfUnlistedEntry } from "../unlisted_entries.ts";
import type { Tail } from "./read_end_records.ts";

/** Guesses from the names, starting with entry `first`, the first whose name is not UTF-8. */
export async function chooseCodePage(store: RandomStore, first: number): Promise<void> {
  const { codePages, text, budget } = store.context;
  for (let index = first; index < store.count && codePages.wantsNames; index++) {
    const header = store.header(index);
    if (text.needsCodePage(header)) await codePages.consider(nameBytes(header));
    const pause = budget.spend();
    if (pause) await pause;
  }
  codePages.choose();
}

/** `tail` is the end of the input, which has been read in search of the directory. */
export async function warnOfOddEntries(store: RandomStore, tail: Tail | undefined): Promise<void> {
  store.gapsCheckedFrom = tail?.start ?? Infinity;
  await store.context.budget.inBatches(store.count, (from, to) => {
    for (let index = from; index < to; index++) {
      const offset = store.offset(index);
      if (store.names.hasUnicodePath(index)) warnOfUnicodePath(store.header(index), offset, store.context);
      if (offset >= store.gapsCheckedFrom) checkGapAfter(store, index, tail!);
    }
  });
}

function checkGapAfter(store: RandomStore, index: number, { bytes, start }: Tail): void {
  const at = store.offset(index) - start;
  if (u32(bytes, at) !== LOCAL_HEADER) return;
  const central = store.header(index);
  const gapAt = at + localLength(bytes, at) + central.compressedSize;
  const gap = bytes.subarray(gapAt, store.nextOffset(index) - start);
  warnOfUnlistedEntry(gap, start + gapAt, central, store.context);
}
