import { DiskBudget, SMALL_FILE_SIZE } from "../../fs/blocking_calls.ts";
import { readSmallFile } from "../../fs/file_content.ts";
import type { WalkEntry } from "../../fs/walking/types.ts";
import type { EntryInit } from "../../writing/types.ts";
import { write } from "../../writing/write.ts";
import type { Invocation } from "../arguments.ts";
import { listEntries } from "../packing/list_entries.ts";
import { prepareOutput } from "../packing/output.ts";
import { choosePassword, entryMaker, withWriteOptions } from "../packing/pack.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize } from "../terminal/text.ts";
import { totalSize } from "../total_size.ts";

export async function createCommand(invocation: Invocation, session: Session): Promise<void> {
  const makeEntry = entryMaker(invocation);
  const output = prepareOutput(invocation, session);
  // Everything is listed first, to know the bar's total and to fail before anything is written.
  const entries = await listEntries(invocation, output.existing, session);
  await output.check(entries);
  if (!entries.length) session.warn({ message: "There is nothing to pack, so the archive is empty" });
  const total = totalSize(entries);
  let written = 0;
  const byteCounter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      written += chunk.length;
      controller.enqueue(chunk);
    },
  });
  const password = await choosePassword(invocation, session);
  await withWriteOptions(invocation, total, session, (options) => {
    session.showProgress(total);
    return output.save(
      write(loadSmallFiles(entries, makeEntry), { ...options, password }).pipeThrough(byteCounter),
    );
  });
  const amount = `${formatEntryCount(entries.length)}, ${formatSize(total)}`;
  session.summarize(`Packed ${amount}, into ${formatSize(written)}${password ? ", encrypted" : ""}`);
}

/** Small files go to the writer as bytes, which costs it least and lets a pool work on many at once. */
async function* loadSmallFiles(
  entries: WalkEntry[],
  makeEntry: (entry: WalkEntry) => EntryInit,
): AsyncGenerator<EntryInit> {
  const budget = new DiskBudget();
  for (const entry of entries) {
    const data = entry.size! <= SMALL_FILE_SIZE ? readSmallFile(entry.path, entry.size!) : undefined;
    yield data ? { ...makeEntry(entry), stream: undefined, data } : makeEntry(entry);
    await budget.spendElapsed();
  }
}
