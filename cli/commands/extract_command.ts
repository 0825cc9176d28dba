import { quote } from "../../format/zip_error.ts";
import { extractEntries } from "../../fs/extract.ts";
import type { ExtractOptions } from "../../fs/extraction/options.ts";
import { absolutePath } from "../../fs/system.ts";
import type { Invocation } from "../arguments.ts";
import { Choice } from "../choice.ts";
import { startFileThread } from "../file_thread.ts";
import { openArchive } from "../open_archive.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize, totalSize } from "../terminal.ts";

/** For fewer entries, starting a thread costs more than it saves. */
const MIN_COUNT_FOR_THREAD = 2000;

export async function extractCommand(invocation: Invocation, session: Session): Promise<void> {
  const { flags, limits } = invocation;
  const { dir = flags.directory?.[0] ?? ".", overwrite, atomic, salvage, encoding } = flags;
  const { entries, archive } = await openArchive(invocation, session);
  const choice = new Choice(invocation, session);
  const chosen = archive && choice.among(archive.entries);
  const thread = chosen && chosen.length >= MIN_COUNT_FOR_THREAD ? startFileThread() : undefined;
  let count = 0;
  session.showProgress(chosen && totalSize(chosen));
  try {
    await extractEntries(chosen ?? entries, absolutePath(dir, "extract"), {
      ...{ overwrite, atomic, salvage, encoding, limits, thread },
      unsafeLinks: flags["unsafe-links"],
      keepsExisting: flags["keep-existing"],
      isFlat: flags["junk-paths"],
      strip: Number(flags["strip-components"] ?? 0),
      modes: flags.modes as ExtractOptions["modes"],
      wantsName: chosen ? undefined : choice.wantsNext,
      checkBeforeCommit: chosen ? undefined : () => choice.check(),
      signal: session.signal,
      onWarning: session.warn,
      onPlaced(path) {
        count++;
        session.tell(path);
      },
    });
  } finally {
    thread?.close();
  }
  const amount = `${formatEntryCount(count)}, ${formatSize(session.progress.loaded)}`;
  session.summarize(`Extracted ${amount}, to ${quote(dir)}`);
}
