import { fstatSync } from "node:fs";
import { ByteQueue } from "../../format/bytes.ts";
import { pathOf } from "../../format/names.ts";
import { entryError, quote } from "../../format/zip_error.ts";
import type { StreamedEntry, ZipArchive } from "../../reading/types.ts";
import type { Invocation } from "../arguments.ts";
import { openArchive } from "../open_archive.ts";
import { type Session, STDOUT_FD } from "../session.ts";

/** So much of an entry can wait in memory until it is known that no better match follows. */
const MAX_HELD_SIZE = 16 << 20;

export async function catCommand(invocation: Invocation, session: Session): Promise<void> {
  const [name] = invocation.operands;
  const { entries, archive } = await openArchive(invocation, session);
  if (!archive) return await printFromPipe(entries, name, session);
  await printEntry(findEntry(archive, name), name, session);
}

function findEntry(archive: ZipArchive, name: string): StreamedEntry {
  for (const wanted of [name, name + "/"]) {
    const entry = archive.get(wanted);
    if (entry && pathOf(entry.name) === pathOf(wanted)) return entry;
  }
  return onlyMatch(archive.entries.filter((entry) => isNamedAlike(entry.name, name)), name);
}

/** A pipe is read to its end, where the central directory confirms what was printed. */
async function printFromPipe(
  entries: Iterable<StreamedEntry> | AsyncIterable<StreamedEntry>,
  name: string,
  session: Session,
): Promise<void> {
  const alike: StreamedEntry[] = [];
  let held: ByteQueue | undefined;
  let hasExact = false;
  for await (const entry of entries) {
    if (isNamed(entry.name, name)) {
      if (hasExact) throw entryError("duplicate-name", "read", name, "a later entry has the same name");
      if (alike.length && !held) throw printedTooSoonError(name);
      hasExact = true;
      await printEntry(entry, name, session);
    } else if (!hasExact && isNamedAlike(entry.name, name)) {
      alike.push(entry);
      if (alike.length === 1) held = await holdOrPrint(entry, session);
    }
  }
  if (hasExact) return;
  checkIsFile(onlyMatch(alike, name), name);
  if (held) await printQueue(held, session);
}

async function printEntry(entry: StreamedEntry, name: string, session: Session): Promise<void> {
  checkIsFile(entry, name);
  showProgress(entry, session);
  for await (const chunk of entry.stream()) await session.print(chunk);
}

/** Gives the entry's content, or prints it if there is too much to hold. */
async function holdOrPrint(entry: StreamedEntry, session: Session): Promise<ByteQueue | undefined> {
  const queue = new ByteQueue();
  let size = 0;
  showProgress(entry, session);
  for await (const chunk of entry.stream()) {
    queue.push(chunk.slice());
    size += chunk.length;
    if (size > MAX_HELD_SIZE) await printQueue(queue, session);
  }
  return size > MAX_HELD_SIZE ? undefined : queue;
}

async function printQueue(queue: ByteQueue, session: Session): Promise<void> {
  for (let chunk; (chunk = queue.shift());) await session.print(chunk);
}

function showProgress({ size }: StreamedEntry, session: Session): void {
  // Unless the content goes to a file, it may end up on the same screen as the bar.
  if (fstatSync(STDOUT_FD).isFile()) session.showProgress(size);
}

function isNamed(entryName: string, name: string): boolean {
  return entryName === name || entryName === name + "/";
}

/** By the rule of `archive.get`: as paths, and in Unicode's composed form. */
function isNamedAlike(entryName: string, name: string): boolean {
  return isNamed(pathOf(entryName).normalize(), pathOf(name).normalize());
}

function onlyMatch(alike: StreamedEntry[], name: string): StreamedEntry {
  if (alike.length === 1) return alike[0];
  if (!alike.length) throw new Error(`Cannot read ${quote(name)}: the archive has no such entry`);
  const reason = `no entry has exactly that name, and ${alike.length} have it in other spellings`;
  throw entryError("ambiguous", "read", name, reason);
}

function checkIsFile(entry: StreamedEntry, name: string): void {
  if (entry.directory) throw new Error(`Cannot read ${quote(name)}: it is a folder`);
}

function printedTooSoonError(name: string): Error {
  const reason = "an entry with that name in another spelling was printed, but a later entry is an exact " +
    "match; read the archive from a file";
  return entryError("ambiguous", "read", name, reason);
}
