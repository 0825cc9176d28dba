import { entryError } from "./zip_error.ts";

/** `C:/a` and `C:a`, but not `Q: notes.txt`, which only Windows takes for one. */
export const MEANT_AS_DRIVE = /^[a-z]:(?! )/i;

/**
 * Turns an entry's name into a relative path that cannot leave the folder it is joined to, on any system.
 * Backslashes count as separators. Leading, repeated and final separators and `.` parts are dropped, so the
 * folder itself is `""`. A `..` part, a drive letter or NUL is `unsafe-path`.
 *
 * It looks only at the name. Whoever writes to a disk must also not follow symbolic links, as `extract` does not.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { safePath } from "@zipgo/zip";
 *
 * assert.equal(safePath("/docs\\./a.txt"), "docs/a.txt");
 * assert.throws(() => safePath("docs/../../etc/passwd"), { code: "unsafe-path" });
 * ```
 */
export function safePath(name: string): string {
  return relativePath(name, /^[a-z]:/i);
}

/** {@linkcode safePath}, with another rule for what counts as a drive. */
export function relativePath(name: string, drive: RegExp): string {
  const parts = name.split(/[/\\]/).filter((part) => part && part !== ".");
  const fault = name.includes("\0")
    ? "has a NUL character"
    : drive.test(parts[0] ?? "")
    ? "starts with a drive"
    // Windows drops the spaces at the end of a part.
    : parts.some((part) => /^\.\. *$/.test(part)) && 'has a ".." part';
  if (fault) throw entryError("unsafe-path", "use", name, `its name ${fault}`);
  return parts.join("/");
}
