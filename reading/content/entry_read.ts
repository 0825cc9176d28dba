// What the steps of decoding know about the entry that they work on, and how they report a fault in it.
import { DEFLATE, DEFLATE64, ENCRYPTED, STORED } from "../../format/constants.ts";
import { readAesField } from "../../format/records/extra_fields.ts";
import type { Header } from "../../format/records/headers.ts";
import {
  DataFault,
  entryError,
  type ZipError,
  type ZipErrorCode,
  type ZipErrorDetails,
} from "../../format/zip_error.ts";
import type { ReadContext } from "../read_context.ts";
import type { Password, StreamedEntry } from "../types.ts";

/** One read of one entry. */
export interface EntryRead {
  context: ReadContext;
  entry: StreamedEntry;
  /** The header to decode by, with the sizes and CRC that the content must have. */
  header: Header;
  /** Whether those are known before the data ends. If not, they are filled in from the data descriptor. */
  sized: boolean;
  /** Counts `more` bytes against the limits, which make `size` so far. Absent if the content is counted otherwise. */
  count?(size: number, more: number): void;
  /** How much of the content an earlier attempt has reported as progress. */
  reportedLength?: number;
  /** The password to use, if the caller has been asked for it already. */
  password?: Password;
  /** Set by decryption: the bytes that it has taken for the password. */
  spelling?: Uint8Array;
}

/** Whether an entry needs no password, no lazily loaded decoder and none of the caller's codecs. */
export function isPlain({ flags, method }: Header, context: ReadContext): boolean {
  const isBuiltIn = method === STORED || method === DEFLATE || method === DEFLATE64;
  return isBuiltIn && !(flags & ENCRYPTED) && !context.options.codecs?.[method];
}

/** An error that names the entry and its offset. */
export function readError(
  code: ZipErrorCode,
  entry: StreamedEntry,
  reason: string,
  details?: ZipErrorDetails,
): ZipError {
  return entryError(code, "read", entry.name, reason, { offset: entry.offset, ...details });
}

/** Turns a `DataFault` into an error that names the entry. `decrypted` says whether it arose after decryption. */
export function toEntryError(error: unknown, { entry, header }: EntryRead, decrypted = true): unknown {
  if (!(error instanceof DataFault)) return error;
  const { code, message } = error;
  const details = "cause" in error ? { cause: error.cause } : undefined;
  // ZipCrypto checks one byte of the password, so one wrong password in 256 shows only as damaged data.
  const usedZipCrypto = decrypted && header.flags & ENCRYPTED && !readAesField(header);
  if (usedZipCrypto && code !== "wrong-password" && code !== "limit") {
    return readError(
      "wrong-password",
      entry,
      `the password is wrong, or the entry is damaged (${message})`,
      details,
    );
  }
  return readError(code, entry, message, details);
}
