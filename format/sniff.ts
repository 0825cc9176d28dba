// Tells from its first bytes what kind of file an input is.
import { latin1, u32 } from "./bytes.ts";
import { DESCRIPTOR, LOCAL_HEADER, UNSPLIT_MARKER } from "./constants.ts";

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
export function guessFileKind(head: Uint8Array): string | undefined {
  const format = otherArchiveFormat(head);
  if (format) return format;
  const text = sniffedText(head);
  if (/^(\xef\xbb\xbf)?\s*</.test(text)) return /html/i.test(text) ? "HTML" : "HTML or XML";
  if (text.startsWith("%PDF")) return "PDF";
  if (/^\s*[{[]\s*"/.test(text)) return "JSON";
  if (/^[\s -~]+$/.test(text)) return "text";
}
