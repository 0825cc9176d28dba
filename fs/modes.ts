// Unix modes. The umask applies to a mode with which something is created, but not to one that is set later.

/** Read, write and execute for all, without setuid, setgid and the sticky bit. */
export const PERMISSION_BITS = 0o777;
export const DEFAULT_FILE_MODE = 0o666;
export const PRIVATE_FILE_MODE = 0o600;
