import { quote } from "../../format/zip_error.ts";
import { extractEntries } from "../../fs/extract.ts";
import type { ExtractOptions } from "../../fs/extraction/entry_placer.ts";
import { absolutePath } from "../../fs/system.ts";
import type { Invocation } from "../arguments.ts";
import { compileExclusions, compileSelection } from "../glob.ts";
import { openArchive } from "../open_archive.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize, totalSize } from "../terminal.ts";

export async function extractCommand(invocation: Invocation, session: Session): Promise<void> {
  const { operands, flags, limits } = invocation;
  const { dir = ".", overwrite, salvage, encoding, "unsafe-links": unsafeLinks } = flags;
  const { entries, archive } = await openArchive(invocation, session);
  const selected = compileSelection(operands);
  const excluded = compileExclusions(flags.exclude);
  const noteName = (name: string): void => {
    selected.note(name);
    excluded.note(name);
  };
  const isWanted = (name: string): boolean =>
    (!operands.length || selected.matches(name)) && !excluded.matches(name);
  const isForwardWithPatterns = !archive && (operands.length > 0 || !!flags.exclude);
  const earlyChoices: [name: string, wasWanted: boolean][] = [];
  const wantsName = (name: string): boolean => {
    if (!archive) noteName(name);
    const wanted = isWanted(name);
    if (isForwardWithPatterns) earlyChoices.push([name, wanted]);
    return wanted;
  };
  const checkPatterns = (): void => {
    for (const [name, wasWanted] of earlyChoices) {
      if (isWanted(name) !== wasWanted) throw wrongChoiceError(name, wasWanted);
    }
    const [unused] = selected.unused;
    if (unused) throw new Error(`Cannot extract ${quote(unused)}: no entry matches it`);
    session.warnOfUnused(excluded);
  };
  for (const { name } of archive?.entries ?? []) noteName(name);
  // With random access, a pattern that matches nothing fails before anything is written. In a pipe it fails last.
  const chosen = archive?.entries.filter(({ name }) => wantsName(name));
  if (chosen) checkPatterns();
  session.showProgress(chosen && totalSize(chosen));
  const count = await extractEntries(chosen ?? entries, absolutePath(dir, "extract"), {
    overwrite,
    unsafeLinks,
    salvage,
    encoding,
    limits,
    modes: flags.modes as ExtractOptions["modes"],
    wantsName: chosen ? undefined : wantsName,
    signal: session.signal,
    onWarning: session.warn,
  });
  if (!chosen) checkPatterns();
  const amount = `${formatEntryCount(count)}, ${formatSize(session.progress.loaded)}`;
  session.summarize(`Extracted ${amount}, to ${quote(dir)}`);
}

/** In a pipe, a pattern takes a name in another Unicode form before it is known that no exact match will come. */
function wrongChoiceError(name: string, wasExtracted: boolean): Error {
  return new Error(
    `Cannot apply the patterns: ${quote(name)} was ${
      wasExtracted ? "extracted" : "left out"
    } as a match in ` +
      "another Unicode form, but a later entry is an exact match; read the archive from a file",
  );
}
