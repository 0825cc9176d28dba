import type { WalkEntry } from "../../fs/examine.ts";
import type { WriteOptions } from "../../writing/types.ts";
import { type Invocation, readSplitSize, UsageError } from "../arguments.ts";
import {
  askToReplace,
  examineOutput,
  fileOutput,
  inTurn,
  type Output,
  refuse,
  streamOutput,
} from "../output.ts";
import { choosePassword, withPool, writeOptionsOf } from "../pack.ts";
import { listEntries, type Operand, readOperands } from "../paths.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize, totalSize } from "../terminal.ts";

export async function createCommand(invocation: Invocation, session: Session): Promise<void> {
  const { archive: out, flags: { overwrite, "split-size": splitSize } } = invocation;
  const options = writeOptionsOf(invocation, session);
  const stream = streamOutput(out, session);
  if (splitSize && (stream || !/\.zip$/i.test(out))) {
    throw new UsageError("With -s, OUT must be a file named *.zip");
  }
  const operands = await readOperands(invocation, session);
  const pack = (output: Output): Promise<void> => packInto(output, operands, options, invocation, session);
  if (stream) return await pack(stream);
  const mayReplace = overwrite || !!examineOutput(out) && await askToReplace(out, session);
  await inTurn(out, session, async (lock) => {
    const existing = examineOutput(out);
    if (existing && !mayReplace) {
      refuse(out, "it exists; --overwrite replaces it, and zipgo add adds to an archive");
    }
    if (!splitSize) return await pack(fileOutput(out, existing, lock));
    const { splitOutput } = await import("../split_output.ts");
    await pack(splitOutput(out, readSplitSize(splitSize), existing, mayReplace));
  });
}

export async function packInto(
  output: Output,
  operands: Operand[],
  options: WriteOptions,
  invocation: Invocation,
  session: Session,
): Promise<void> {
  // Everything is listed first, to know the bar's total and to fail before anything is written.
  const entries = await listEntries(operands, invocation, output.isAt, session);
  if (!entries.length && output.replacesFile) {
    refuse(invocation.archive, "there is nothing to pack, so it would be replaced by an empty archive");
  }
  if (!entries.length) session.warn({ message: "There is nothing to pack, so the archive is empty" });
  const total = totalSize(entries);
  const password = await choosePassword(invocation, session);
  function* telling(): Generator<WalkEntry> {
    for (const entry of entries) {
      session.tell(entry.name, output.isStream);
      yield entry;
    }
  }
  session.showProgress(total);
  const written = await withPool(
    options,
    total,
    (pool) => output.save(telling(), { ...options, password, pool }),
  );
  const amount = `${formatEntryCount(entries.length)}, ${formatSize(total)}`;
  session.summarize(`Packed ${amount}, into ${formatSize(written)}${password ? ", encrypted" : ""}`);
}
