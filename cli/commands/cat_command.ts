import { fstatSync } from "node:fs";
import { entryError, quote } from "../../format/zip_error.ts";
import type { Invocation } from "../arguments.ts";
import { openArchive } from "../open_archive.ts";
import { type Session, STDOUT_FD } from "../session.ts";

export async function catCommand(invocation: Invocation, session: Session): Promise<void> {
  const [name] = invocation.operands;
  const folderName = name + "/";
  const { entries, archive } = await openArchive(invocation, session);
  // A pipe is read to its end, where the central directory confirms what was printed.
  const candidates = archive ? [archive.get(name) ?? archive.get(folderName)] : entries;
  let found = false;
  for await (const entry of candidates) {
    if (entry?.name !== name && entry?.name !== folderName) continue;
    if (entry.directory) throw new Error(`Cannot read ${quote(name)}: it is a folder`);
    if (found) throw entryError("duplicate-name", "read", name, "a later entry has the same name");
    found = true;
    // Unless the content goes to a file, it may end up on the same screen as the bar.
    if (fstatSync(STDOUT_FD).isFile()) session.showProgress(entry.size);
    for await (const chunk of entry.stream()) await session.print(chunk);
  }
  if (!found) throw new Error(`Cannot read ${quote(name)}: the archive has no such entry`);
}
