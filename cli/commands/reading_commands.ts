// list, extract, cat and test.
import { fstatSync } from "node:fs";
import { entryError, quote, ZipError } from "../../format/zip_error.ts";
import { DiskBudget, SMALL_FILE_SIZE } from "../../fs/blocking_calls.ts";
import { extractEntries } from "../../fs/extraction/extract_entries.ts";
import { absolutePath } from "../../fs/paths.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import type { Invocation } from "../arguments.ts";
import { exclusions, selection } from "../glob.ts";
import { openArchive } from "../open_archive.ts";
import type { Session } from "../session.ts";
import { json, table } from "../terminal/listing.ts";
import { entriesText, sizeText } from "../terminal/text.ts";

const PAGE = 1 << 16;
/** Failures that the next entry would only repeat. */
const FINAL = ["source", "source-changed"];

const sizeOf = (entries?: readonly StreamedEntry[]) => entries?.reduce((sum, entry) => sum + entry.size!, 0);

export async function list(invocation: Invocation, session: Session): Promise<void> {
  const { entries } = await openArchive(invocation, session);
  // From a pipe, sizes and modes are known only at the end.
  const all = [];
  for await (const entry of entries) all.push(entry);
  let page = "";
  for (const line of invocation.flags.json ? json(all) : table(all)) {
    if ((page += line).length < PAGE) continue;
    await session.print(page);
    page = "";
  }
  if (page) await session.print(page);
}

export async function extract(invocation: Invocation, session: Session): Promise<void> {
  const { operands, flags } = invocation;
  const { dir = ".", overwrite, encoding, salvage, "unsafe-links": unsafeLinks } = flags;
  const { entries, archive } = await openArchive(invocation, session);
  const selected = selection(operands);
  const excluded = exclusions(flags.exclude);
  let count = 0;
  const wanted = ({ name }: StreamedEntry): boolean => {
    const isWanted = (!operands.length || selected.matches(name)) && !excluded.matches(name);
    if (isWanted) count++;
    return isWanted;
  };
  const checkPatterns = (): void => {
    const [unused] = selected.unused;
    if (unused) throw new Error(`Cannot extract ${quote(unused)}: no entry matches it`);
    session.warnOfUnused(excluded);
  };
  const chosen = archive?.entries.filter(wanted);
  if (chosen) checkPatterns();
  session.showProgress(sizeOf(chosen));
  const losses = await extractEntries(chosen ?? entries, absolutePath(dir, "extract"), {
    overwrite,
    unsafeLinks,
    encoding,
    salvage,
    filter: chosen ? undefined : wanted,
    signal: session.signal,
    onWarning: session.warn,
  });
  if (!chosen) checkPatterns();
  session.summarize(
    `Extracted ${entriesText(count - losses)}, ${sizeText(session.progress.loaded)}, to ${quote(dir)}`,
  );
}

export async function cat(invocation: Invocation, session: Session): Promise<void> {
  const [name] = invocation.operands;
  const { entries, archive } = await openArchive(invocation, session);
  let found = false;
  // A pipe is read to its end, where the central directory vouches for what was printed.
  for await (const entry of archive ? [archive.get(name) ?? archive.get(name + "/")] : entries) {
    if (entry?.name !== name && entry?.name !== name + "/") continue;
    if (entry.directory) throw new Error(`Cannot read ${quote(name)}: it is a folder`);
    if (found) throw entryError("duplicate-name", "read", name, "a later entry has the same name");
    found = true;
    // Anywhere else, the content may end up on the same screen.
    if (fstatSync(1).isFile()) session.showProgress(entry.size);
    for await (const chunk of entry.stream()) await session.print(chunk);
  }
  if (!found) throw new Error(`Cannot read ${quote(name)}: the archive has no such entry`);
}

export async function test(invocation: Invocation, session: Session): Promise<void> {
  const { entries, archive } = await openArchive(invocation, session);
  const budget = new DiskBudget();
  let count = 0;
  let opened = false;
  let last: ZipError | undefined;
  session.showProgress(sizeOf(archive?.entries));
  try {
    for await (const entry of entries) {
      count++;
      try {
        if (entry.size! <= SMALL_FILE_SIZE) await entry.bytes();
        else for await (const _ of entry.stream());
        opened ||= entry.encrypted && !entry.directory;
      } catch (error) {
        if (!(error instanceof ZipError) || FINAL.includes(error.code)) throw error;
        const isLocked = error.code === "password-required" || error.code === "wrong-password" && !opened;
        if (isLocked && !invocation.flags.salvage) throw error;
        session.fail((last = error).message);
      }
      await budget.spendElapsed();
    }
  } catch (error) {
    // In a pipe, the fault in an entry can also be what keeps the next from being found.
    if (!last || !(error instanceof ZipError) || error.entry !== last.entry) throw error;
  }
  if (session.failed || session.quiet) return;
  session.progress.clear();
  await session.print(`OK: ${entriesText(count)}, ${sizeText(session.progress.loaded)}\n`);
}
