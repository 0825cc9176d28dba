import { entryError } from "./zip_error.ts";

/** Matches `C:/a` and `C:a`. It leaves out `Q: notes.txt`, which is an ordinary name on every system but Windows. */
export const MEANT_AS_DRIVE = /^[a-z]:(?! )/i;

/** Most names have none of this: a backslash, a NUL, a colon, or a part that is empty, `.` or `..`, spaces aside. */
export const UNUSUAL_IN_PATH = /[\\\0:]|(^|\/)\.{0,2} *(\/|$)/;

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
  if (!UNUSUAL_IN_PATH.test(name)) return name;
  const parts = name.split(/[/\\]/).filter((part) => part && part !== ".");
  const unsafe = (fault: string): Error => entryError("unsafe-path", "use", name, `its name ${fault}`);
  if (name.includes("\0")) throw unsafe("has a NUL character");
  if (drive.test(parts[0] ?? "")) throw unsafe("starts with a drive");
  // Windows drops the spaces at the end of a part.
  if (parts.some((part) => /^\.\. *$/.test(part))) throw unsafe('has a ".." part');
  return parts.join("/");
}
