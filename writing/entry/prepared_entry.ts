import type { Engine } from "../../codecs/engine.ts";
import { ENCRYPTED } from "../../format/constants.ts";
import { findCurrentOf, type Origin } from "../../format/copying.ts";
import type { EntryFields } from "../../format/records/headers.ts";
import type { Compression, EntryInit } from "../types.ts";

/** A stream up to this long is read before its header is written, so that it needs no descriptor. */
export const SMALL_STREAM = 65_536; // 64 KiB
/** The same for a Blob, which cannot stall, but may be a file on disk. */
const SMALL_BLOB = 4_194_304; // 4 MiB

/** The bytes of content in each chunk of a seekable entry. Two chunks that will not shrink are still a short read. */
export const SEEK_CHUNK_SIZE = 131_072; // 128 KiB

// The "version needed to extract" (APPNOTE 4.4.3). Folders, deflate and ZipCrypto need 2.0.
export const VERSION_1_0 = 10;
export const VERSION_2_0 = 20;

/** An entry, checked. With neither `bytes` nor `blob`, its content is `data`, or else `init.stream()`. */
export interface PreparedEntry {
  /** The entry as the caller gave it. */
  init: EntryInit;
  /** `""` for the root folder. */
  name: string;
  directory: boolean;
  /** Completes "Cannot …". */
  action: string;
  /** Complete but for what depends on the content: method, sizes, CRC, offset and Zip64. */
  fields: EntryFields;
  /** `init.data`, read once. */
  data: unknown;
  bytes: Uint8Array | undefined;
  blob: Blob | undefined;
  /** As declared, or as known from `bytes` or `blob`. */
  size: number | undefined;
  /** As declared. */
  crc32: number | undefined;
  /** Its own time in milliseconds, which is finer than that in `fields`. The default time does not count. */
  ownTime: number | undefined;
  compression: Compression;
  level: number;
  engine: Engine | undefined;
  password: Uint8Array | undefined;
  /** Whether it is to be deflated in chunks, with an index. */
  seekable: boolean;
  /** Once it has been deflated in chunks: where each but the first starts. */
  chunkOffsets: number[] | undefined;
  /** Whether a data descriptor is to be avoided, even if that takes reading the content twice. */
  avoidsDescriptor: boolean;
  /** Whether it takes the place of another entry, whose name the layout has already. */
  isReplacement: boolean;
  /** Whether the caller's extra fields hold its exact time. */
  hasGivenTimeField: boolean;
  /** Set on an entry from a reader. */
  origin: Origin | undefined;
  /** Whether its name, its time and its data are copied as they are stored. */
  keepsName: boolean;
  keepsTime: boolean;
  raw: boolean;
  /** Whether it is the `mimetype` that EPUB and ODF want first: stored, with no extra field. */
  isMimetype: boolean;
}

/** Whether it comes from `read`, so that its content is gone once that reader moves on. */
export function isReadForward({ origin }: PreparedEntry): boolean {
  return !!origin?.claim;
}

/** Whether it is to be encrypted, or is copied with the encryption that it had. */
export function isEncrypted({ password, fields }: PreparedEntry): boolean {
  return !!password || !!(fields.flags & ENCRYPTED);
}

/** Whether its content can be read a second time. A function of the caller's is called only once. */
export function isRereadable({ init, data, blob, origin }: PreparedEntry): boolean {
  if (blob) return Number.isFinite(blob.size);
  if (data !== undefined) return false;
  return origin ? !origin.claim : !!findCurrentOf(init);
}

/** Whether the content is known to be read whole before its header is written. */
export function isReadWhole({ bytes, blob, size = Infinity }: PreparedEntry): boolean {
  return !!bytes || size <= (blob ? SMALL_BLOB : SMALL_STREAM);
}
