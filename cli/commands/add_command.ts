import { edit } from "../../editing/edit.ts";
import { fileSink } from "../../fs/file_sink.ts";
import { open } from "../../reading/open.ts";
import type { Invocation } from "../arguments.ts";
import { listEntries } from "../packing/list_entries.ts";
import { checkIsPath, openToEdit } from "../packing/open_to_edit.ts";
import { examineOutput } from "../packing/output.ts";
import { choosePassword, entryMaker, withWriteOptions } from "../packing/pack.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize } from "../terminal/text.ts";
import { totalSize } from "../total_size.ts";
import { createCommand } from "./create_command.ts";

export async function addCommand(invocation: Invocation, session: Session): Promise<void> {
  const { archive, flags: { encoding, concatenated } } = invocation;
  checkIsPath(invocation);
  const existing = examineOutput(archive);
  // `mktemp` leaves an empty file.
  if (!existing || existing.isFile() && !existing.size) return createCommand(invocation, session);
  const makeEntry = entryMaker(invocation);
  const source = await openToEdit(invocation, session);
  const entries = await listEntries(invocation, existing, session);
  if (!entries.length) {
    return session.warn({ message: "There is nothing to add, so the archive is unchanged" });
  }
  const total = totalSize(entries);
  const old = await open(source, { encoding, concatenated, signal: session.signal });
  const isEncrypted = old.entries.some((entry) => entry.encrypted && !entry.directory);
  const password = await choosePassword(invocation, session, isEncrypted);
  if (password && !isEncrypted) {
    session.warn({ message: "The entries that are there already stay unencrypted" });
  }
  // As an option, the password is checked against the archive. A plain archive has none, so each file brings its own.
  const asOption = isEncrypted ? { password } : {};
  const put = entries.map((entry) => isEncrypted ? makeEntry(entry) : { ...makeEntry(entry), password });
  await withWriteOptions(invocation, total, session, (options) => {
    session.showProgress(source.size + total);
    const editOptions = { ...options, ...asOption, encoding, concatenated };
    return edit(source, { put }, editOptions).pipeTo(fileSink(archive));
  });
  const amount = `${formatEntryCount(entries.length)}, ${formatSize(total)}`;
  session.summarize(`Added ${amount}${password ? ", encrypted" : ""}`);
}
