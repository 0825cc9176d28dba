// Says what a file is when it does not end as a ZIP should.
import { latin1, u32 } from "./bytes.ts";
import { DESCRIPTOR, LOCAL_HEADER, UNSPLIT_MARKER } from "./constants.ts";
import { archiveError, entryError, type ZipError } from "./zip_error.ts";

/** Enough to see a tar header's magic. */
export const SNIFF_LENGTH = 264;

export const SALVAGE_HINT = "; `salvage: true` reads the entries that are whole";

const CONTAINERS: [magic: string, name: string, at?: number][] = [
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
export function otherContainer(head: Uint8Array): string | undefined {
  if (startsAsZip(head)) return;
  const text = sniffedText(head);
  return CONTAINERS.find(([magic, , at]) => text.startsWith(magic, at))?.[1];
}

/** Whether these bytes are a local header's signature, or as much of it as there is. */
export function startsAsZip(head: Uint8Array): boolean {
  const signature = "PK\x03\x04";
  return head.length > 0 && signature.startsWith(latin1(head.subarray(0, 4))) ||
    u32(head, 4) === LOCAL_HEADER && [DESCRIPTOR, UNSPLIT_MARKER].includes(u32(head, 0));
}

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
  if (startsAsZip(head) || sniffedText(head).startsWith("PK\x05\x06")) return truncatedError(size);
  const text = sniffedText(head);
  const kind = otherContainer(head) ??
    (/^(\xef\xbb\xbf)?\s*</.test(text) ? /html/i.test(text) ? "HTML" : "HTML or XML" : undefined) ??
    (text.startsWith("%PDF") ? "PDF" : /^\s*[{[]\s*"/.test(text) ? "JSON" : undefined) ??
    (/^[\s -~]+$/.test(text) ? "text" : undefined);
  const reason = !size ? "it is empty" : kind ? `it looks like ${kind}` : "it has no ZIP records";
  return archiveError("not-a-zip", `it is not a ZIP: ${reason}`);
}

export function damageError(reason: string, offset: number): ZipError {
  return archiveError("corrupt", reason + SALVAGE_HINT, offset);
}
