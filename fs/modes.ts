// Unix modes. The umask applies to a mode with which something is created, but not to one that is set later.
import { fchownSync, type Stats } from "node:fs";

/** Read, write and execute for all, without setuid, setgid and the sticky bit. */
export const PERMISSION_BITS = 0o777;
export const DEFAULT_FILE_MODE = 0o666;
export const PRIVATE_FILE_MODE = 0o600;

const GROUP_BITS = 0o070;
const OTHER_BITS = 0o007;
const SAME_OWNER = -1;

/**
 * Gives a new file the group of the one that it replaces, and returns `mode`. Only a member may do that. Otherwise
 * the file keeps another group, and the result allows that no more than it allows anybody.
 */
export function keepGroup(fd: number, old: Stats, mode: number): number {
  try {
    fchownSync(fd, SAME_OWNER, old.gid);
    return mode;
  } catch {
    return mode & ~GROUP_BITS | mode & (mode & OTHER_BITS) << 3;
  }
}
