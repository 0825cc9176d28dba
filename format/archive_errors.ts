// The errors for an archive that is cut short, damaged, split, or no ZIP at all.
import { u32 } from "./bytes.ts";
import { DESCRIPTOR, END } from "./constants.ts";
import { guessFileKind, startsAsZip } from "./sniff.ts";
import { archiveError, entryError, sourceError, ZipError } from "./zip_error.ts";

export const SALVAGE_HINT = "; `salvage: true` reads the entries that are whole";

export function splitError(what: string): ZipError {
  return archiveError("truncated", `it is ${what} of a split set; pass all the parts to splitSource()`);
}

export function truncatedError(offset: number, entry?: string): ZipError {
  const reason = `is cut short at byte ${offset}${SALVAGE_HINT}`;
  if (entry === undefined) return archiveError("truncated", `it ${reason}`, offset);
  return entryError("truncated", "read", entry, `the archive ${reason}`, { offset });
}

/** The error for a file of `size` bytes that starts with `head` and has no end record. */
export function noArchiveError(head: Uint8Array, size: number): ZipError {
  if (u32(head, 0) === DESCRIPTOR && startsAsZip(head)) return splitError("the first part");
  if (startsAsZip(head) || u32(head, 0) === END) return truncatedError(size);
  if (!size) return notZipError("it is empty");
  const kind = guessFileKind(head);
  return notZipError(kind ? `it looks like ${kind}` : "it has no ZIP records");
}

function notZipError(reason: string): ZipError {
  return archiveError("not-a-zip", `it is not a ZIP: ${reason}`);
}

export function damageError(reason: string, offset: number): ZipError {
  return archiveError("corrupt", reason + SALVAGE_HINT, offset);
}

/** A failure of the stream or storage that the archive comes from. */
export function inputError(cause: unknown): ZipError {
  return sourceError("read the archive", cause);
}

const losses = /* @__PURE__ */ new WeakSet<object>();

/** Marks a warning that tells of something lost or left out, and not of a mere oddity. */
export function asLoss<Warning extends object>(warning: Warning): Warning {
  losses.add(warning);
  return warning;
}

export function isLoss(warning: object): boolean {
  return losses.has(warning);
}

const DAMAGE_CODES = ["not-a-zip", "truncated", "corrupt", "checksum", "ambiguous", "size-mismatch"];

/** Whether an error is about the archive's bytes, and not about a limit, the source or the caller. */
export function isDamage(error: unknown): error is ZipError {
  return error instanceof ZipError && DAMAGE_CODES.includes(error.code);
}
