import { quote } from "../../format/zip_error.ts";
import { extractEntries } from "../../fs/extraction/extract_entries.ts";
import { absolutePath } from "../../fs/paths.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import type { Invocation } from "../arguments.ts";
import { compileExclusions, compileSelection } from "../glob.ts";
import { openArchive } from "../open_archive.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize } from "../terminal/text.ts";
import { totalSize } from "../total_size.ts";

export async function extractCommand(invocation: Invocation, session: Session): Promise<void> {
  const { operands, flags } = invocation;
  const { dir = ".", overwrite, encoding, salvage, "unsafe-links": unsafeLinks } = flags;
  const { entries, archive } = await openArchive(invocation, session);
  const selected = compileSelection(operands);
  const excluded = compileExclusions(flags.exclude);
  let wantedCount = 0;
  const filter = ({ name }: StreamedEntry): boolean => {
    const isSelected = !operands.length || selected.matches(name);
    const isWanted = isSelected && !excluded.matches(name);
    if (isWanted) wantedCount++;
    return isWanted;
  };
  const checkPatterns = (): void => {
    const [unused] = selected.unused;
    if (unused) throw new Error(`Cannot extract ${quote(unused)}: no entry matches it`);
    session.warnOfUnused(excluded);
  };
  // With random access, a pattern that matches nothing fails before anything is written. In a pipe it fails last.
  const chosen = archive?.entries.filter(filter);
  if (chosen) checkPatterns();
  session.showProgress(chosen && totalSize(chosen));
  const lostCount = await extractEntries(chosen ?? entries, absolutePath(dir, "extract"), {
    overwrite,
    unsafeLinks,
    encoding,
    salvage,
    filter: chosen ? undefined : filter,
    signal: session.signal,
    onWarning: session.warn,
  });
  if (!chosen) checkPatterns();
  const amount = `${formatEntryCount(wantedCount - lostCount)}, ${formatSize(session.progress.loaded)}`;
  session.summarize(`Extracted ${amount}, to ${quote(dir)}`);
}
