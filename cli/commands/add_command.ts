import type { Stats } from "node:fs";
import { PortableNames } from "../../format/names.ts";
import { quote } from "../../format/zip_error.ts";
import type { WalkEntry } from "../../fs/examine.ts";
import type { Lock } from "../../fs/lock.ts";
import { IS_WINDOWS, PERMISSION_BITS } from "../../fs/system.ts";
import { open } from "../../reading/open.ts";
import type { ZipArchive, ZipEntry } from "../../reading/types.ts";
import type { WriteOptions } from "../../writing/types.ts";
import type { Flags, Invocation } from "../arguments.ts";
import { checkIsPath, openToEdit, saveEdit } from "../edit_archive.ts";
import { examineOutput, fileOutput, inTurn, refuse } from "../output.ts";
import { choosePassword, withPool, writeOptionsOf } from "../pack.ts";
import { listEntries, type Operand, readOperands } from "../paths.ts";
import type { Session } from "../session.ts";
import { formatEntryCount, formatSize, totalSize } from "../terminal.ts";
import { packInto } from "./create_command.ts";

/** A DOS time counts in steps of two seconds. */
const TIME_STEP_MS = 2000;

export async function addCommand(invocation: Invocation, session: Session): Promise<void> {
  checkIsPath(invocation, session);
  const options = writeOptionsOf(invocation, session);
  const operands = await readOperands(invocation, session);
  await inTurn(invocation.archive, session, (lock) => add(operands, options, invocation, session, lock));
}

async function add(
  operands: Operand[],
  options: WriteOptions,
  invocation: Invocation,
  session: Session,
  lock: Lock,
): Promise<void> {
  const { archive, limits, flags } = invocation;
  const existing = examineOutput(archive);
  const output = fileOutput(archive, existing, lock);
  // `mktemp` leaves an empty file.
  if (!existing?.size) return await packInto(output, operands, options, invocation, session);
  const source = await openToEdit(invocation, session);
  const listed = await listEntries(operands, invocation, output.isAt, session);
  if (!listed.length && flags.sync) refuse(archive, "there is nothing to pack, so --sync would empty it");
  if (!listed.length) {
    return session.warn({ message: "There is nothing to add, so the archive is unchanged" });
  }
  const { encoding, concatenated } = flags;
  const old = await open(source, { encoding, concatenated, limits, signal: session.signal });
  if (flags.portable) makePortable(listed, session);
  const counterparts = findCounterparts(listed, old);
  const entries = listed.filter((entry, at) => isDue(entry, counterparts[at], existing, flags));
  const kept = new Set(counterparts.map((entry) => entry?.name));
  const removed = new Set(
    flags.sync ? old.entries.map(({ name }) => name).filter((name) => !kept.has(name)) : [],
  );
  if (!entries.length && !removed.size && !flags.comment) {
    return session.summarize("The archive is up to date");
  }
  const isEncrypted = old.entries.some((entry) => entry.encrypted && !entry.directory);
  const password = entries.length ? await choosePassword(invocation, session, isEncrypted) : false;
  if (password && !isEncrypted) {
    session.warn({ message: "The entries that are there already stay unencrypted" });
  }
  // As an option, the password is checked against the archive. A plain archive has none, so each file brings its own.
  const asOption = isEncrypted ? { password } : {};
  const put = isEncrypted ? entries : entries.map((entry) => ({ ...entry, password }));
  const changes = { put, remove: removed.size ? ({ name }: ZipEntry) => removed.has(name) : undefined };
  const addedSize = totalSize(entries);
  await withPool(
    options,
    addedSize,
    (pool) =>
      saveEdit(source, changes, invocation, session, lock, { ...options, ...asOption, pool, addedSize }),
  );
  for (const { name } of entries) session.tell(name);
  for (const name of removed) session.tell(`removed: ${name}`);
  const amount = `${formatEntryCount(entries.length)}, ${formatSize(addedSize)}${
    password ? ", encrypted" : ""
  }`;
  session.summarize(`Added ${amount}${removed.size ? `; removed ${formatEntryCount(removed.size)}` : ""}`);
}

/** The writer would do this too late for a file to find the entry that an earlier run has made of it. */
function makePortable(entries: WalkEntry[], session: Session): void {
  const names = new PortableNames();
  for (const entry of entries) {
    const name = names.choose(entry.name);
    if (name !== entry.name) session.warn({ message: `${quote(entry.name)} is written as ${quote(name)}` });
    entry.name = name;
  }
}

/** For each file, the entry that it would replace. On Windows that may be in another case, which the file then takes. */
function findCounterparts(files: WalkEntry[], old: ZipArchive): (ZipEntry | undefined)[] {
  const names = new Set(files.map(({ name }) => name));
  return files.map((file) => {
    const exact = old.get(file.name);
    const alike = exact || !IS_WINDOWS ? undefined : old.get(file.name, { ignoreCase: true });
    if (!alike || names.has(alike.name)) return exact;
    file.name = alike.name;
    return alike;
  });
}

/** Whether a file is to be put. */
function isDue(file: WalkEntry, entry: ZipEntry | undefined, archive: Stats, flags: Flags): boolean {
  // The times of a reproducible archive say nothing of its files.
  if (!entry || !flags.update && !flags.sync || flags.reproducible) return true;
  const lead = file.lastModified - entry.lastModified;
  if (Math.abs(lead) >= TIME_STEP_MS) return lead > 0 || !!flags.sync;
  const hasOtherMode = file.mode !== undefined && entry.mode !== undefined &&
    (file.mode ^ entry.mode) & PERMISSION_BITS;
  // An entry's time is too coarse to show a change that came just after the archive was saved.
  return file.lastModified > archive.mtimeMs || (file.size ?? entry.size) !== entry.size || !!hasOtherMode;
}
