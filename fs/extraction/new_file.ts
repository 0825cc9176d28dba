// The cheapest way to make a small file, for a folder that nobody sees yet. A thread of the command runs it too.
import { closeSync, fchmodSync, futimesSync, openSync, unlinkSync, writeSync } from "node:fs";

export interface NewFile {
  location: string;
  bytes: Uint8Array;
  mode: number;
  /** Whether the umask is not to apply. */
  isExact: boolean;
  lastModified: number;
}

export interface FileThread {
  /** Whether it has room for another batch. */
  readonly isFree: boolean;
  /** `tryNewFile` for each. It never rejects. */
  tryAll(files: NewFile[]): Promise<boolean[]>;
}

/** Returns whether it has worked. If not, nothing is left, and the usual way of making a file will tell the cause. */
export function tryNewFile({ location, bytes, mode, isExact, lastModified }: NewFile): boolean {
  let fd: number | undefined;
  try {
    fd = openSync(location, "wx", mode);
    try {
      writeBytes(fd, bytes);
      futimesSync(fd, new Date(), new Date(lastModified));
      if (isExact) fchmodSync(fd, mode);
    } finally {
      closeSync(fd);
    }
    return true;
  } catch {
    if (fd !== undefined) unlinkSync(location);
    return false;
  }
}

export function writeBytes(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, bytes.length - at);
}
