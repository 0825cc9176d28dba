// The end of an archive: Zip64 end record (APPNOTE 4.3.14), its locator (4.3.15) and end record (4.3.16).
import { type ByteBuilder, Cursor, u16 } from "./bytes.ts";
import { END, END_LENGTH, MAX_16, MAX_32, ZIP64_END, ZIP64_END_LENGTH, ZIP64_LOCATOR } from "./constants.ts";
import { VERSION_MADE_BY } from "./headers.ts";

/** What an end record says of the central directory. */
export interface DirectorySummary {
  count: number;
  size: number;
  offset: number;
}

/** An end record as read. */
export interface EndRecord extends DirectorySummary {
  /** The number of the part that holds the record, from 0. */
  disk: number;
  /** The number of the part where the directory starts. */
  directoryDisk: number;
  zip64: boolean;
}

/** The whole length of the end record at `at`, with its comment. */
export function endLength(bytes: Uint8Array, at: number): number {
  return END_LENGTH + u16(bytes, at + 20);
}

export function readEnd(bytes: Uint8Array, at: number): EndRecord {
  const cursor = new Cursor(bytes, at + 4);
  const disk = cursor.u16();
  const directoryDisk = cursor.u16();
  cursor.u16(); // Entries on this disk.
  return { disk, directoryDisk, count: cursor.u16(), size: cursor.u32(), offset: cursor.u32(), zip64: false };
}

/** The whole length of the Zip64 end record at `at`, with its extensible data. */
export function zip64EndLength(bytes: Uint8Array, at: number): number {
  return 12 + new Cursor(bytes, at + 4).u64();
}

export function readZip64End(bytes: Uint8Array, at: number): EndRecord {
  const cursor = new Cursor(bytes, at + 16);
  const disk = cursor.u32();
  const directoryDisk = cursor.u32();
  cursor.u64(); // Entries on this disk.
  return { disk, directoryDisk, count: cursor.u64(), size: cursor.u64(), offset: cursor.u64(), zip64: true };
}

/** Where the locator at `at` says that the Zip64 end record is, and how many parts there are. */
export function readLocator(bytes: Uint8Array, at: number): { disk: number; offset: number; disks: number } {
  const cursor = new Cursor(bytes, at + 4);
  return { disk: cursor.u32(), offset: cursor.u64(), disks: cursor.u32() };
}

/** Whether `count` entries were found where `end` expects them. Without Zip64, macOS lets the count wrap. */
export function countAgrees(end: EndRecord, count: number): boolean {
  if (end.zip64) return count === end.count;
  const saturated = end.count === MAX_16 && count > MAX_16;
  return saturated || count % 0x10000 === end.count;
}

export function needsZip64({ count, size, offset }: DirectorySummary): boolean {
  return count >= MAX_16 || size >= MAX_32 || offset >= MAX_32;
}

export function writeEnd(
  out: ByteBuilder,
  directory: DirectorySummary,
  comment: Uint8Array,
  zip64: boolean,
): void {
  const { count, size, offset } = directory;
  if (zip64) {
    out.u32(ZIP64_END).u64(ZIP64_END_LENGTH - 12).u16(VERSION_MADE_BY).u16(45).u32(0).u32(0)
      .u64(count).u64(count).u64(size).u64(offset);
    out.u32(ZIP64_LOCATOR).u32(0).u64(offset + size).u32(1);
  }
  const shortCount = Math.min(count, MAX_16);
  out.u32(END).u16(0).u16(0).u16(shortCount).u16(shortCount)
    .u32(Math.min(size, MAX_32)).u32(Math.min(offset, MAX_32)).u16(comment.length).put(comment);
}
