import { edit } from "../../editing/edit.ts";
import type { Lock } from "../../fs/lock.ts";
import { open } from "../../reading/open.ts";
import type { Invocation } from "../arguments.ts";
import { checkIsPath, examineOutput, fileOutput, inTurn, openToEdit } from "../output.ts";
import { choosePassword, entryMaker, listEntries, withWriteOptions } from "../pack.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize, totalSize } from "../terminal.ts";
import { packInto } from "./create_command.ts";

export async function addCommand(invocation: Invocation, session: Session): Promise<void> {
  checkIsPath(invocation, session);
  await inTurn(invocation.archive, session, (lock) => add(invocation, session, lock));
}

async function add(invocation: Invocation, session: Session, lock: Lock): Promise<void> {
  const { archive, limits, flags: { encoding, concatenated } } = invocation;
  const makeEntry = entryMaker(invocation);
  const existing = examineOutput(archive);
  const output = fileOutput(archive, existing, lock);
  // `mktemp` leaves an empty file.
  if (!existing?.size) return await packInto(output, makeEntry, invocation, session);
  const source = await openToEdit(invocation, session);
  const entries = await listEntries(invocation, existing, session);
  if (!entries.length) {
    return session.warn({ message: "There is nothing to add, so the archive is unchanged" });
  }
  const total = totalSize(entries);
  const old = await open(source, { encoding, concatenated, limits, signal: session.signal });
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
    const editOptions = { ...options, ...asOption, encoding, concatenated, limits };
    return output.save(edit(source, { put }, editOptions));
  });
  const amount = `${formatEntryCount(entries.length)}, ${formatSize(total)}`;
  session.summarize(`Added ${amount}${password ? ", encrypted" : ""}`);
}
