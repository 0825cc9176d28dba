import { ZipError } from "../../format/zip_error.ts";
import { findRefusedNames } from "../../fs/extraction/entry_paths.ts";
import { DiskBudget, SMALL_FILE_SIZE } from "../../fs/system.ts";
import { resolveLimits } from "../../reading/state.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import type { Invocation } from "../arguments.ts";
import { Choice } from "../choice.ts";
import { openArchive } from "../open_archive.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize, totalSize } from "../terminal.ts";

/** Failures of the input as a whole, which the next entry would only repeat. */
const INPUT_FAILURES = ["source", "source-changed"];

export async function testCommand(invocation: Invocation, session: Session): Promise<void> {
  const { entries, archive } = await openArchive(invocation, session);
  const choice = new Choice(invocation, session);
  const chosen = archive && choice.among(archive.entries);
  const budget = new DiskBudget();
  const tested: StreamedEntry[] = [];
  let passwordHasWorked = false;
  let lastFailure: ZipError | undefined;
  session.showProgress(chosen && totalSize(chosen));
  try {
    for await (const entry of chosen ?? entries) {
      if (!chosen && !choice.wantsNext(entry.name)) continue;
      tested.push(entry);
      try {
        if (entry.size! <= SMALL_FILE_SIZE) await entry.bytes();
        else for await (const _ of entry.stream());
        passwordHasWorked ||= entry.encrypted && !entry.directory;
        session.tell(entry.name);
      } catch (error) {
        if (!(error instanceof ZipError) || INPUT_FAILURES.includes(error.code)) throw error;
        if (lacksPassword(error, passwordHasWorked) && !invocation.flags.salvage) throw error;
        lastFailure = error;
        session.fail(error.message);
      }
      await budget.spendElapsed();
    }
    if (!chosen) choice.check();
  } catch (error) {
    // In a pipe, the fault in an entry can also be what keeps the next from being found.
    const isReported = lastFailure && error instanceof ZipError && error.entry === lastFailure.entry;
    if (!isReported) throw error;
  }
  const { maxDepth } = resolveLimits(invocation.limits);
  for (const { message } of findRefusedNames(tested, maxDepth)) session.fail(message);
  if (session.failed || session.hasLost || session.quiet) return;
  session.progress.clear();
  await session.print(`OK: ${formatEntryCount(tested.length)}, ${formatSize(session.progress.loaded)}\n`);
}

/** Once the password has opened one entry, a wrong password is a fault of the entry that refuses it. */
function lacksPassword({ code }: ZipError, passwordHasWorked: boolean): boolean {
  return code === "password-required" || code === "wrong-password" && !passwordHasWorked;
}
