import { findCurrentOf } from "../../format/origin.ts";
import type { WalkEntry } from "../../fs/examine.ts";
import { DiskBudget, SMALL_FILE_SIZE } from "../../fs/system.ts";
import type { EntryInit } from "../../writing/types.ts";
import { write } from "../../writing/write.ts";
import type { Invocation } from "../arguments.ts";
import {
  askToReplace,
  examineOutput,
  fileOutput,
  inTurn,
  type Output,
  refuse,
  streamOutput,
} from "../output.ts";
import { choosePassword, entryMaker, listEntries, withWriteOptions } from "../pack.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize, totalSize } from "../terminal.ts";

export async function createCommand(invocation: Invocation, session: Session): Promise<void> {
  const { archive: out, flags } = invocation;
  const makeEntry = entryMaker(invocation);
  const stream = streamOutput(out, session);
  if (stream) return await packInto(stream, makeEntry, invocation, session);
  const mayReplace = flags.overwrite || !!examineOutput(out) && await askToReplace(out, session);
  await inTurn(out, session, (lock) => {
    const existing = examineOutput(out);
    if (existing && !mayReplace) {
      refuse(out, "it exists; --overwrite replaces it, and zipgo add adds to an archive");
    }
    return packInto(fileOutput(out, existing, lock), makeEntry, invocation, session);
  });
}

export async function packInto(
  output: Output,
  makeEntry: (entry: WalkEntry) => EntryInit,
  invocation: Invocation,
  session: Session,
): Promise<void> {
  // Everything is listed first, to know the bar's total and to fail before anything is written.
  const entries = await listEntries(invocation, output.existing, session);
  if (!entries.length && output.replacesFile) {
    refuse(invocation.archive, "there is nothing to pack, so it would be replaced by an empty archive");
  }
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
    const current = entry.size! <= SMALL_FILE_SIZE ? findCurrentOf(entry)!(SMALL_FILE_SIZE) : undefined;
    const init = makeEntry(entry);
    yield current ? { ...init, stream: undefined, size: current.size, data: current.open() } : init;
    await budget.spendElapsed();
  }
}
