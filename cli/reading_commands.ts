// list, extract, cat and test.
import { fstatSync } from "node:fs";
import { entryError, quote, ZipError } from "../format/zip_error.ts";
import { absolute, pacer, SMALL_FILE } from "../fs/disk.ts";
import { extractEntries } from "../fs/extraction.ts";
import type { StreamedEntry } from "../reading/types.ts";
import type { Invocation } from "./arguments.ts";
import { excluder, selector } from "./glob.ts";
import { openArchive } from "./input.ts";
import { json, table } from "./listing.ts";
import type { Session } from "./session.ts";
import { entriesText, sizeText } from "./text.ts";

const PAGE = 1 << 16;
/** Failures that the next entry would only repeat. */
const FINAL = ["password-required", "source", "source-changed"];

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
  const { operands, flags: { dir = ".", exclude, overwrite, encoding, "unsafe-links": unsafeLinks } } =
    invocation;
  const { entries, archive } = await openArchive(invocation, session);
  const globs = operands.map((pattern) => ({ pattern, test: selector(pattern), used: false }));
  const excluded = excluder(exclude);
  let count = 0;
  const wanted = ({ name }: StreamedEntry): boolean => {
    const matching = globs.filter((glob) => glob.test(name));
    for (const glob of matching) glob.used = true;
    return (!globs.length || matching.length > 0) && !excluded(name) && ++count > 0;
  };
  const checkGlobs = (): void => {
    const unused = globs.find((glob) => !glob.used);
    if (unused) throw new Error(`Cannot extract ${quote(unused.pattern)}: no entry matches it`);
  };
  const chosen = archive?.entries.filter(wanted);
  if (chosen) checkGlobs();
  session.showProgress(sizeOf(chosen));
  await extractEntries(chosen ?? entries, absolute(dir, "extract"), {
    overwrite,
    unsafeLinks,
    encoding,
    filter: chosen ? undefined : wanted,
    signal: session.signal,
    onWarning: session.warn,
  });
  checkGlobs();
  session.summarize(
    `Extracted ${entriesText(count)}, ${sizeText(session.progress.loaded)}, to ${quote(dir)}`,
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
  const pause = pacer();
  let count = 0;
  let opened = false;
  let last: ZipError | undefined;
  session.showProgress(sizeOf(archive?.entries));
  try {
    for await (const entry of entries) {
      count++;
      try {
        if (entry.size! <= SMALL_FILE) await entry.bytes();
        else for await (const _ of entry.stream());
        opened ||= entry.encrypted && !entry.directory;
      } catch (error) {
        if (!(error instanceof ZipError) || FINAL.includes(error.code)) throw error;
        if (error.code === "wrong-password" && !opened) throw error;
        session.fail((last = error).message);
      }
      await pause();
    }
  } catch (error) {
    // In a pipe, the fault in an entry can also be what keeps the next from being found.
    if (!last || !(error instanceof ZipError) || error.entry !== last.entry) throw error;
  }
  if (session.failed || session.quiet) return;
  session.progress.clear();
  await session.print(`OK: ${entriesText(count)}, ${sizeText(session.progress.loaded)}\n`);
}
