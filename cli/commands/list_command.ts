import { hex32 } from "../../format/bytes.ts";
import type { StreamedEntry } from "../../reading/types.ts";
import type { Flags, Invocation } from "../arguments.ts";
import { Choice } from "../choice.ts";
import { openArchive } from "../open_archive.ts";
import type { Session } from "../session.ts";
import { escapeUnprintable, formatComment, formatEntryCount, formatSize, formatTime } from "../terminal.ts";

/** Lines are printed in batches of about this many characters, since each print waits for the output. */
const BATCH_LENGTH = 1 << 16;

export async function listCommand(invocation: Invocation, session: Session): Promise<void> {
  const { entries, archive } = await openArchive(invocation, session);
  // From a pipe, sizes and modes are known only at the end.
  const allEntries = [];
  for await (const entry of entries) allEntries.push(entry);
  const chosen = new Choice(invocation, session).among(allEntries);
  let batch = "";
  for (const line of formatList(chosen, archive?.comment ?? "", invocation.flags)) {
    batch += line;
    if (batch.length < BATCH_LENGTH) continue;
    await session.print(batch);
    batch = "";
  }
  if (batch) await session.print(batch);
}

function formatList(
  entries: StreamedEntry[],
  comment: string,
  { json, names, verbose }: Flags,
): Iterable<string> {
  if (names) return entries.map(({ name }) => `${escapeUnprintable(name)}\n`);
  return json ? formatJson(entries) : formatTable(entries, comment, !!verbose);
}

/** The highest of the nine permission bits. */
const OWNER_CAN_READ = 0o400;

const METHOD_NAMES: Record<number, string> = {
  0: "store",
  1: "shrink",
  2: "reduce",
  3: "reduce",
  4: "reduce",
  5: "reduce",
  6: "implode",
  8: "deflate",
  9: "deflate64",
  12: "bzip2",
  14: "lzma",
  93: "zstd",
  95: "xz",
};

function formatRow(
  mode: string,
  size: string,
  packed: string,
  method: string,
  time: string,
  name: string,
): string {
  const sizes = `${size.padStart(11)} ${packed.padStart(11)}`;
  return `${mode.padEnd(10)} ${sizes}  ${method.padEnd(10)} ${time.padEnd(16)}  ${name}\n`;
}

export const TABLE_HEADING = formatRow("Mode", "Size", "Packed", "Method", "Modified", "Name");

export function formatEntryRow(entry: StreamedEntry): string {
  const { compressionMethod } = entry;
  return formatRow(
    formatType(entry) + formatPermissions(entry.mode),
    String(entry.size ?? "?"),
    String(entry.compressedSize ?? "?"),
    (METHOD_NAMES[compressionMethod] ?? compressionMethod) + (entry.encrypted ? "*" : ""),
    formatTime(entry.lastModified),
    escapeUnprintable(entry.name),
  );
}

function formatType({ directory, symlink }: StreamedEntry): string {
  if (directory) return "d";
  return symlink ? "l" : "-";
}

function formatPermissions(mode: number | undefined): string {
  if (mode === undefined) return "";
  return "rwxrwxrwx".replace(/./g, (letter, index) => mode & (OWNER_CAN_READ >> index) ? letter : "-");
}

/** With `isVerbose`, it also has each CRC, and the comments. */
function* formatTable(
  entries: readonly StreamedEntry[],
  comment: string,
  isVerbose: boolean,
): Generator<string> {
  let size = 0;
  let packed = 0;
  yield isVerbose ? `${formatComment(comment)}CRC-32   ${TABLE_HEADING}` : TABLE_HEADING;
  for (const entry of entries) {
    size += entry.size ?? 0;
    packed += entry.compressedSize ?? 0;
    if (isVerbose) yield `${hex32(entry.crc32 ?? 0)} `;
    yield formatEntryRow(entry);
    if (isVerbose) yield formatComment(entry.comment ?? "", "  ");
  }
  const legend = entries.some((entry) => entry.encrypted) ? "; * is encrypted" : "";
  const sizes = `${formatSize(size)}, packed to ${formatSize(packed)}`;
  yield `${formatEntryCount(entries.length)}, ${sizes}${legend}\n`;
}

/** An array with one entry on each line. */
function* formatJson(entries: readonly StreamedEntry[]): Generator<string> {
  yield "[";
  for (const [index, entry] of entries.entries()) {
    const fields = {
      name: entry.name,
      size: entry.size ?? null,
      compressedSize: entry.compressedSize ?? null,
      compressionMethod: entry.compressionMethod,
      crc32: entry.crc32 ?? null,
      lastModified: entry.lastModified,
      mode: entry.mode ?? null,
      directory: entry.directory,
      symlink: !!entry.symlink,
      encrypted: entry.encrypted,
      comment: entry.comment ?? "",
    };
    yield `${index ? "," : ""}\n${escapeUnprintable(JSON.stringify(fields))}`;
  }
  yield "\n]\n";
}
