// The errors for an archive that is cut short, damaged, split, or no ZIP at all.
import { latin1, u32 } from "./bytes.ts";
import { DESCRIPTOR, END, LOCAL_HEADER, UNSPLIT_MARKER } from "./constants.ts";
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

// Tells from its first bytes what kind of file an input is.

/** Enough to see a tar header's magic. */
export const SNIFF_LENGTH = 264;

const ARCHIVE_FORMATS: [magic: string, name: string, at?: number][] = [
  ["\x1f\x8b\x08", "gzip"],
  ["7z\xbc\xaf", "7z"],
  ["Rar!\x1a", "RAR"],
  ["\xfd7zXZ", "XZ"],
  ["(\xb5/\xfd", "zstd"],
  ["1AY&SY", "bzip2", 4],
  ["ustar", "tar", 257],
];

const sniffedText = (head: Uint8Array): string => latin1(head.subarray(0, SNIFF_LENGTH));

/** The name of another archive format. Such a file may hold a ZIP verbatim, but is not one. */
export function otherArchiveFormat(head: Uint8Array): string | undefined {
  if (startsAsZip(head)) return;
  const text = sniffedText(head);
  return ARCHIVE_FORMATS.find(([magic, , at]) => text.startsWith(magic, at))?.[1];
}

/** Whether a file starts with a local header's signature, with a cut-off part of it, or with a marker and then it. */
export function startsAsZip(head: Uint8Array): boolean {
  const hasSplitMarker = [DESCRIPTOR, UNSPLIT_MARKER].includes(u32(head, 0));
  if (hasSplitMarker) return u32(head, 4) === LOCAL_HEADER;
  return head.length > 0 && "PK\x03\x04".startsWith(latin1(head.subarray(0, 4)));
}

/** What a file that is not a ZIP seems to be, such as "HTML", which servers send in place of a download. */
function guessFileKind(head: Uint8Array): string | undefined {
  const format = otherArchiveFormat(head);
  if (format) return format;
  const text = sniffedText(head);
  if (/^(\xef\xbb\xbf)?\s*</.test(text)) return /html/i.test(text) ? "HTML" : "HTML or XML";
  if (text.startsWith("%PDF")) return "PDF";
  if (/^\s*[{[]\s*"/.test(text)) return "JSON";
  if (/^[\s -~]+$/.test(text)) return "text";
}
