// The two forms of `zipgo list`.
import type { StreamedEntry } from "../../reading/types.ts";
import { entriesText, printable, sizeText, timeText } from "./text.ts";

const METHODS: Record<number, string> = {
  0: "store",
  8: "deflate",
  9: "deflate64",
  12: "bzip2",
  14: "lzma",
  93: "zstd",
  95: "xz",
};

function row(mode: string, size: string, packed: string, method: string, time: string, name: string): string {
  const sizes = `${size.padStart(11)} ${packed.padStart(11)}`;
  return `${mode.padEnd(10)} ${sizes}  ${method.padEnd(10)} ${time.padEnd(16)}  ${name}\n`;
}

export const HEADING = row("Mode", "Size", "Packed", "Method", "Modified", "Name");

export function rowOf(entry: StreamedEntry): string {
  const { mode, compressionMethod } = entry;
  const bits = mode === undefined ? "" : "rwxrwxrwx".replace(/./g, (bit, i) => mode & 0o400 >> i ? bit : "-");
  return row(
    (entry.directory ? "d" : entry.symlink ? "l" : "-") + bits,
    String(entry.size ?? "?"),
    String(entry.compressedSize ?? "?"),
    (METHODS[compressionMethod] ?? compressionMethod) + (entry.encrypted ? "*" : ""),
    timeText(entry.lastModified),
    printable(entry.name),
  );
}

export function* table(entries: readonly StreamedEntry[]): Generator<string> {
  let size = 0;
  let packed = 0;
  yield HEADING;
  for (const entry of entries) {
    size += entry.size ?? 0;
    packed += entry.compressedSize ?? 0;
    yield rowOf(entry);
  }
  const key = entries.some((entry) => entry.encrypted) ? "; * is encrypted" : "";
  yield `${entriesText(entries.length)}, ${sizeText(size)}, packed to ${sizeText(packed)}${key}\n`;
}

/** An array with one entry on each line. */
export function* json(entries: readonly StreamedEntry[]): Generator<string> {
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
    yield `${index ? "," : ""}\n${printable(JSON.stringify(fields))}`;
  }
  yield "\n]\n";
}
