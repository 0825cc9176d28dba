import { edit } from "../../editing/edit.ts";
import { quote } from "../../format/zip_error.ts";
import { openSink } from "../../fs/file_sink.ts";
import type { Lock } from "../../fs/lock.ts";
import { open } from "../../reading/open.ts";
import type { ZipEntry } from "../../reading/types.ts";
import type { Invocation } from "../arguments.ts";
import { compileExclusions, compileSelection } from "../glob.ts";
import { checkIsPath, inTurn, openToEdit } from "../output.ts";
import type { Session } from "../session.ts";
import { formatEntryCount } from "../terminal.ts";

export async function removeCommand(invocation: Invocation, session: Session): Promise<void> {
  checkIsPath(invocation, session);
  await inTurn(invocation.archive, session, (lock) => removeMatches(invocation, session, lock));
}

async function removeMatches(invocation: Invocation, session: Session, lock: Lock): Promise<void> {
  const { archive, operands, limits, flags: { encoding, concatenated, exclude } } = invocation;
  const { signal } = session;
  const source = await openToEdit(invocation, session);
  const { entries } = await open(source, { encoding, concatenated, limits, signal });
  for (const operand of operands) checkBrackets(operand, entries);
  const selected = compileSelection(operands);
  const excluded = compileExclusions(exclude);
  for (const { name } of entries) {
    selected.note(name);
    excluded.note(name);
  }
  const remove = ({ name }: ZipEntry): boolean => selected.matches(name) && !excluded.matches(name);
  const count = entries.filter(remove).length;
  const [unused] = selected.unused;
  if (unused) throw new Error(`Cannot remove ${quote(unused)}: no entry matches it`);
  session.warnOfUnused(excluded);
  if (!count) return session.warn({ message: "All that matches is excluded, so the archive is unchanged" });
  session.showProgress(source.size);
  await edit(source, { remove }, {
    encoding,
    concatenated,
    limits,
    signal,
    onWarning: session.warn,
    onProgress: ({ loaded }) => session.progress.update(loaded),
  }).pipeTo(openSink(archive, { lock, mustBeNew: false }));
  session.summarize(`Removed ${formatEntryCount(count)}`);
}

/** `app/[id]` is a name, and also a pattern that matches `app/d`. If it finds both, either may be the one to keep. */
function checkBrackets(operand: string, entries: readonly ZipEntry[]): void {
  const escaped = operand.replaceAll("[", "[[]");
  if (escaped === operand) return;
  const asName = compileSelection([escaped]);
  if (!entries.some(({ name }) => asName.matches(name))) return;
  const asPattern = compileSelection([operand]);
  const other = entries.find(({ name }) => asPattern.matches(name) && !asName.matches(name));
  if (!other) return;
  const reason = `it is a name, and also a pattern that matches ${quote(other.name)}`;
  throw new Error(`Cannot remove ${quote(operand)}: ${reason}; for the name alone, write ${quote(escaped)}`);
}
