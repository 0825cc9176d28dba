import { quote } from "../../format/zip_error.ts";
import type { Lock } from "../../fs/lock.ts";
import { compileSelection } from "../../fs/patterns.ts";
import { open } from "../../reading/open.ts";
import type { ZipEntry } from "../../reading/types.ts";
import type { Invocation } from "../arguments.ts";
import { Choice } from "../choice.ts";
import { checkIsPath, openToEdit, saveEdit } from "../edit_archive.ts";
import { inTurn } from "../output.ts";
import type { Session } from "../session.ts";
import { formatEntryCount } from "../terminal.ts";

export async function removeCommand(invocation: Invocation, session: Session): Promise<void> {
  checkIsPath(invocation, session);
  await inTurn(invocation.archive, session, (lock) => removeMatches(invocation, session, lock));
}

async function removeMatches(invocation: Invocation, session: Session, lock: Lock): Promise<void> {
  const { operands, limits, flags: { encoding, concatenated } } = invocation;
  const { signal } = session;
  const source = await openToEdit(invocation, session);
  const { entries } = await open(source, { encoding, concatenated, limits, signal });
  for (const operand of operands) checkBrackets(operand, entries);
  const chosen = new Choice(invocation, session).among(entries);
  if (!chosen.length) {
    return session.warn({ message: "All that matches is excluded, so the archive is unchanged" });
  }
  const names = new Set(chosen.map(({ name }) => name));
  const changes = { remove: ({ name }: ZipEntry) => names.has(name) };
  await saveEdit(source, changes, invocation, session, lock);
  for (const { name } of chosen) session.tell(name);
  session.summarize(`Removed ${formatEntryCount(chosen.length)}`);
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
